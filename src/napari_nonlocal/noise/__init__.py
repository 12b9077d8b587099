"""Noise models, their estimation and checks, and variance stabilisation."""
