"""Fitting one noise level function to the blocks of a sample."""
