"""Axes, the tile plan, the dask graph, and running it with progress and cancel."""
