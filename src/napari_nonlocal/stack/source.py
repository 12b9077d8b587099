"""What can be denoised: arrays in memory, lazy arrays, and stacks that know their axes."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.appearance import Appearance
from napari_nonlocal.stack.axes import Layout, axes_from_names
from napari_nonlocal.stages.box import Box, index_of

# NumPy, dask, zarr, or anything else with a shape, a dtype and slicing.
Array: TypeAlias = Any


class Origin(NamedTuple):
    """The files behind a stack, and their pixels without dask, so that a box is read directly."""

    pixels: Array
    files: tuple[Path, ...]
    appearance: Appearance = Appearance()
    stated_axes: str | None = None  # "?" for each that is a guess
    coarser: Callable[[], Sequence[Array]] = tuple


@dataclass(frozen=True, eq=False)
class Stack:
    """Pixels with their axes and calibration. `denoise` treats them as lazy.

    Parameters
    ----------
    data : array_like
        A NumPy, dask or zarr array.
    axes : str
        One letter for each axis, as in `denoise`.
    scale : tuple of float, optional
        The pixel size or frame interval along each axis, or 1.0 where it is unknown.
    units : tuple of str, optional
        The unit of each scale, or None where it is unknown.
    channel_names : tuple of str, optional
        One for each channel.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> pixels = np.ones((3, 8, 8), "uint16")
    >>> stack = nl.Stack(pixels, "ZYX", scale=(2, 0.5, 0.5), units=("µm", "µm", "µm"))
    >>> nl.denoise(stack, "tv", noise=nl.Poisson()).recipe.across
    'Z'
    """

    data: Array
    axes: str
    _: KW_ONLY
    scale: tuple[float, ...] = ()
    units: tuple[str | None, ...] = ()
    channel_names: tuple[str, ...] = ()
    _origin: Origin | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        axes = Layout.resolve(tuple(self.data.shape), self.axes).axes
        object.__setattr__(self, "axes", axes)
        for name, unknown in (("scale", 1.0), ("units", None)):
            values = tuple(getattr(self, name)) or (unknown,) * len(axes)
            if len(values) != len(axes):
                raise ValueError(f"{name} needs one entry for each of the axes {axes}: {values}.")
            object.__setattr__(self, name, values)


@dataclass(frozen=True, eq=False)
class Source:
    array: Array
    axes: str | None
    lazy: bool
    stack: Stack | None = None

    @classmethod
    def of(cls, data: Any, axes: str | None) -> "Source":
        stack, own_axes, is_layer = None, None, hasattr(data, "as_layer_data_tuple")
        if is_layer:  # only the viewer's part knows layers, and whoever has one has imported napari
            data = import_module("napari_nonlocal.gui.parts.console").stack_of(data, axes)
        if isinstance(data, Stack):
            stack, own_axes = data, data.axes
            data = data._origin.pixels if data._origin else data.data
        elif hasattr(data, "dims") and hasattr(data, "data"):  # xarray, without importing it
            data, own_axes = data.data, axes_from_names(data.dims)
        if isinstance(data, np.ma.MaskedArray):
            data = np.where(np.ma.getmaskarray(data), np.nan, data.data)
        if isinstance(data, list | tuple):
            data = np.asarray(data)
        _check(data)
        axes = own_axes if axes is None else axes
        is_lazy = (stack is not None and not is_layer) or not isinstance(data, np.ndarray)
        return cls(data, axes, is_lazy, stack)

    @property
    def origin(self) -> Origin:
        return (self.stack and self.stack._origin) or Origin(self.array, ())

    @property
    def files(self) -> tuple[Path, ...]:
        return self.origin.files

    def layout(self, across: str = "auto") -> Layout:
        return Layout.resolve(tuple(map(int, self.array.shape)), self.axes, across)


def _check(data: Any) -> None:
    if not (hasattr(data, "shape") and hasattr(data, "dtype")):
        raise TypeError(f"The data must be an array or a Stack, not {type(data).__name__}.")
    if np.dtype(data.dtype).kind not in "iuf":
        raise TypeError(f"The data must be integers or floats, not of dtype {data.dtype}.")
    if len(data.shape) < 2:
        raise ValueError(f"An image needs at least 2 dimensions, but the shape is {data.shape}.")
    if np.isnan(data.shape).any():
        raise ValueError("The dask array's shape is unknown; call compute_chunk_sizes() first.")
    if 0 in data.shape:
        raise ValueError(f"The data are empty: their shape is {data.shape}.")


def read(array: Array, box: Box, workers: int | None = None) -> NDArray[Any]:
    return read_all(array, [box], workers)[0]


def read_all(array: Array, boxes: Sequence[Box], workers: int | None = None) -> list[NDArray[Any]]:
    """Read several boxes at once, so that a chunk that they share is computed once."""
    pieces = [array[index_of(box)] for box in boxes]
    if hasattr(array, "__dask_graph__"):
        import dask  # slow to import, and files do without it

        between_chunks = (None, None, lambda *_: checkpoint(), None, None)
        pieces = dask.compute(*pieces, callbacks=[between_chunks], num_workers=workers)
    return [np.asarray(piece) for piece in pieces]
