"""Noise models, their estimation and checks, and making noise standard and even."""
