"""Compiled loops on float32 blocks, which know nothing of axes, dask or settings.

A block has the shape (colours, depth, height, width); a grey plane is (1, 1, height, width).
"""
