"""Measuring how the specimen moves between frames, and following it."""
