"""Seeing which pixels were averaged into one."""
