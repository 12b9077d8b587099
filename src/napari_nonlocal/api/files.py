"""Stacks from files and to files."""

from pathlib import Path

import numpy as np

from napari_nonlocal.api.measuring import warn_caller
from napari_nonlocal.io.opening import FilePath, open_file
from napari_nonlocal.io.saving import save
from napari_nonlocal.stack.job import Copy
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Array, Source, Stack
from napari_nonlocal.stack.tiles import TilePlan
from napari_nonlocal.stages.stage import IMAGE


def open_stack(path: FilePath, *, axes: str | None = None, series: int | None = None) -> Stack:
    """Open a microscope's file, a video, a zarr store or a folder of frames, lazily.

    Parameters
    ----------
    path : str or pathlib.Path
        The file or folder.
    axes : str, optional
        One letter for each axis, in place of what the file says.
    series : int, optional
        Which of several images in the file to open, from 0.

    Returns
    -------
    Stack

    Warns
    -----
    DataWarning
        For whatever is left out or guessed.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> pixels = np.ones((3, 8, 8), "uint16")
    >>> stack = nl.Stack(pixels, "ZYX", scale=(2, 0.5, 0.5), units=("µm", "µm", "µm"))
    >>> nl.save_stack(stack, "cells.ome.tif")
    >>> nl.open_stack("cells.ome.tif").axes
    'ZYX'
    """
    opened = open_file(path, axes, series)
    warn_caller(opened.remarks)
    return opened.stack


def save_stack(stack: Stack, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a stack with its calibration.

    Parameters
    ----------
    stack : Stack
        Lazy pixels are read a tile at a time.
    path : str or pathlib.Path
        Its ending chooses the format, as in `Result.save`.
    overwrite : bool, default False
        Whether an existing output may be replaced.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> pixels = np.ones((3, 8, 8), "uint16")
    >>> stack = nl.Stack(pixels, "ZYX", scale=(2, 0.5, 0.5), units=("µm", "µm", "µm"))
    >>> nl.save_stack(stack, "cells.ome.zarr")
    >>> nl.open_stack("cells.ome.zarr").scale
    (2.0, 0.5, 0.5)
    """
    if not isinstance(stack, Stack):
        raise TypeError(f"save_stack needs a Stack(data, axes), not {type(stack).__name__}.")
    source = Source.of(stack, None)
    save(copy_of(source, {}), source, Path(path), None, Control(), overwrite=overwrite)


def copy_of(source: Source, maps: dict[str, Array]) -> Copy:
    arrays = {IMAGE: source.array, **maps}
    dtypes = {name: np.dtype(array.dtype).newbyteorder("=") for name, array in arrays.items()}
    return Copy(TilePlan.make(source.layout()), dtypes, maps)
