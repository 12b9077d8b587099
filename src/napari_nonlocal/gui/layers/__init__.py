"""Layers in and out, overlays, and the part of a layer that is in view."""
