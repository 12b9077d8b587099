"""Choosing settings, previewing and running."""
