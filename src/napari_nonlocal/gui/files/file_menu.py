"""What the plugin adds to napari's File menu: a reader, a writer and the samples."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
from napari.layers import Image
from napari.utils.notifications import show_warning

from napari_nonlocal import samples
from napari_nonlocal.gui.layers.family import images
from napari_nonlocal.gui.layers.metadata import plain
from napari_nonlocal.gui.layers.opened import LayerData, stack_layers
from napari_nonlocal.gui.layers.writing import write
from napari_nonlocal.gui.parts.console import selection_of
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file
from napari_nonlocal.stack.run import Control

_IN_THE_VIEWER = {"with `series`": "in Open stack", "`axes`": "Axes in Open stack"}


def reader_for(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    is_known = isinstance(path, str) and (names.format_of(Path(path)) or Path(path).is_dir())
    return _read if is_known else None


def _read(path: str) -> list[LayerData]:
    opened = open_file(path)
    for remark in opened.remarks:
        for in_python, in_viewer in _IN_THE_VIEWER.items():
            remark = remark.replace(in_python, in_viewer)
        show_warning(remark)
    return stack_layers(opened.stack, Path(path))


def write_layer(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    layer = _layer_with(data, state)
    try:
        selection, target = selection_of(layer), names.with_ending(Path(path))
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


def time_lapse() -> list[LayerData]:
    return _layers(samples.time_lapse())


def z_stack() -> list[LayerData]:
    return _layers(samples.z_stack())


def _layers(sample: samples.Sample) -> list[LayerData]:
    shared = {
        "scale": sample.scale,
        "units": sample.units,
        "axis_labels": tuple(sample.axes),
        "contrast_limits": (samples.CAMERA.offset - 5, float(sample.truth.max()) * 0.85),
        "rgb": False,
    }
    truth = shared | {"name": f"{sample.name} ground truth", "visible": False}
    return [(sample.truth, truth, "image"), (sample.noisy, shared | {"name": sample.name}, "image")]
