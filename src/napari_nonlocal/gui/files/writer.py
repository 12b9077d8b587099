"""The writer behind napari's File menu."""

from pathlib import Path
from typing import Any

import napari
from napari.layers import Image

from napari_nonlocal.gui.layers.axes import axes_options
from napari_nonlocal.gui.layers.family import images
from napari_nonlocal.gui.layers.metadata import identity_of, plain
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.layers.writing import write
from napari_nonlocal.gui.parts.noise_cache import NOISE_CACHE
from napari_nonlocal.io import names
from napari_nonlocal.stack.run import Control


def write_layer(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    layer = _layer_with(data, state)
    try:
        if not (options := [axes for _, axes in axes_options(layer)]):
            raise ValueError(f"A layer can have 5 axes at most, but {layer.name} has {layer.ndim}.")
        chosen, target = NOISE_CACHE.axes.get(identity_of(layer), ""), names.with_ending(Path(path))
        selection = Selection.of(layer, chosen if chosen in options else options[0])
        # The dialog has asked about the name as it was typed, and no other.
        write(selection, {}, target, Control(), overwrite=target == Path(path))
    except ValueError as error:  # napari would hide it behind "not a valid writer"
        raise OSError(str(error)) from error
    return [str(target)]


def _layer_with(data: Any, state: dict[str, Any]) -> Image:
    """A writer is not given the layer, which alone knows its file."""
    viewer = plain(napari.current_viewer())
    found = (one for one in (images(viewer) if viewer else ()) if one.name == state["name"])
    own = next((one for one in found if one.data is data), None)
    return Image(data, **state | {"visible": False}) if own is None else own
