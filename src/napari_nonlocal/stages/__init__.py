"""Boxes and stages: what a method is made of, and all that the schedulers know of it."""
