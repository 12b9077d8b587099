"""Folders whose files make stacks together."""
