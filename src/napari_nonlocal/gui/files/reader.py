"""The reader for files that are dropped on the viewer."""

from collections.abc import Callable
from pathlib import Path

from napari.utils.notifications import show_warning

from napari_nonlocal.gui.layers.opened import LayerData, stack_layers
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file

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
