"""Stacks from files and to files."""

from pathlib import Path

import numpy as np

from napari_nonlocal.api.measuring import warn_caller
from napari_nonlocal.io.opening import FilePath, open_file
from napari_nonlocal.io.saving import save
from napari_nonlocal.kernels.region import Reach
from napari_nonlocal.methods.base.method import IMAGE
from napari_nonlocal.stack.job import Copy
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Array, Source, Stack
from napari_nonlocal.stack.tiles import TilePlan


def open_stack(path: FilePath, *, axes: str | None = None, series: int | None = None) -> Stack:
    """Open a microscope's file, a video, a zarr store or a folder of frames, lazily.

    `axes` overrides what the file says, and `series` chooses among several images, from 0.
    Whatever is left out or guessed is named in a `DataWarning`.
    """
    opened = open_file(path, axes, series)
    warn_caller(opened.remarks)
    return opened.stack


def save_stack(stack: Stack, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a stack with its calibration, in the format that the name's ending stands for."""
    if not isinstance(stack, Stack):
        raise TypeError(f"save_stack needs a Stack(data, axes), not {type(stack).__name__}.")
    source = Source.of(stack, None)
    save(copy_of(source, {}), source, Path(path), None, Control(), overwrite=overwrite)


def copy_of(source: Source, maps: dict[str, Array]) -> Copy:
    arrays = {IMAGE: source.array, **maps}
    dtypes = {name: np.dtype(array.dtype).newbyteorder("=") for name, array in arrays.items()}
    return Copy(TilePlan.make(source.layout(), Reach()), dtypes, maps)
