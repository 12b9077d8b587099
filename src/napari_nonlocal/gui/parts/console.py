"""A layer that is handed over outside the dock: to a writer, or to `denoise` in the console."""

from napari.layers import Image

from napari_nonlocal.gui.layers.axes import axes_options
from napari_nonlocal.gui.layers.metadata import identity_of, plain
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.parts.noise_cache import NOISE_CACHE
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.source import Stack


def selection_of(layer: Image, axes: str | None = None) -> Selection:
    """Without `axes`, it has those that were chosen in the dock, or else the likeliest."""
    if not (options := [letters for _, letters in axes_options(layer)]):
        raise ValueError(f"A layer can have 5 axes at most, but {layer.name} has {layer.ndim}.")
    chosen = NOISE_CACHE.axes.get(identity_of(layer), "")
    return Selection.of(layer, axes or (chosen if chosen in options else options[0]))


def stack_of(layer: object, axes: str | None) -> Stack:
    if not isinstance(layer := plain(layer), Image):
        raise TypeError(f"The layer must be an image, not {type(layer).__name__}.")
    return selection_of(layer, axes and Layout.resolve(tuple(layer.data.shape), axes).axes).stack
