"""Widgets, and layers in and out. The only place that imports napari or Qt."""
