"""Fitting one law to the cells of a sample."""
