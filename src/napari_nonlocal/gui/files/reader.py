"""The reader for files that are dropped on the viewer."""

from collections.abc import Callable
from pathlib import Path

from napari.utils.notifications import show_warning

from napari_nonlocal.gui.layers.results import LayerData, stack_layers
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file


def video_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    is_video = isinstance(path, str) and names.suffix_of(Path(path)) in names.VIDEO
    return _read if is_video else None


def _read(path: str) -> list[LayerData]:
    stack, warnings, _ = open_file(path)
    for warning in warnings:
        show_warning(warning)
    return stack_layers(stack, Path(path))
