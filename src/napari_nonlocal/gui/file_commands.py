"""Files in and out of napari: the video reader, Open stack, and the writers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from magicgui.widgets import FileEdit, LineEdit, PushButton, SpinBox
from napari.utils.notifications import show_warning

from napari_nonlocal.api.files import copy_of
from napari_nonlocal.gui.background import Worker
from napari_nonlocal.gui.controls import Note, Panel, group
from napari_nonlocal.gui.layers_in import METADATA_KEY, likely_axes, plain, stack_of
from napari_nonlocal.gui.layers_out import LayerData, stack_layers
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file
from napari_nonlocal.io.saving import save
from napari_nonlocal.methods.base import IMAGE
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source


def video_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    is_video = isinstance(path, str) and names.suffix_of(Path(path)) in names.VIDEO
    return _read if is_video else None


def _read(path: str) -> list[LayerData]:
    stack, warnings = open_file(path)
    for warning in warnings:
        show_warning(warning)
    return stack_layers(stack, Path(path))


def write_layer(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    data = data[0] if state.get("multiscale") else data
    stack = stack_of(data, state, likely_axes(data.shape, state))
    own = state["metadata"].get(METADATA_KEY, {})
    source = Source.of(stack, None)
    copy = copy_of(source, {})
    if names.suffix_of(Path(path)) in names.VIDEO and "source_dtype" in own:
        copy.dtypes[IMAGE] = np.dtype(own["source_dtype"])  # no video format holds floats
    recipe = own["recipe"]._to_toml() if "recipe" in own else None
    try:
        save(copy, source, Path(path), recipe, Control(), overwrite=True)  # the dialog has asked
    except ValueError as error:  # napari would hide it behind "not a valid writer"
        raise OSError(str(error)) from error
    return [path]


class OpenStackWidget(Panel):
    """Opens a file lazily with its axes and calibration, which napari's own reader drops."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = plain(napari_viewer)
        self.path = FileEdit(label="File", tooltip="TIFF, MRC, PNG, JPEG or video.")
        self.folder = FileEdit(label="or folder", mode="d", tooltip="OME-Zarr, zarr, or frames.")
        self.series = SpinBox(label="Series", max=99_999, tooltip="In a file with several images.")
        self.axes = LineEdit(label="Axes", tooltip="Such as TZYX. Leave empty to use the file's.")
        self.open_button = PushButton(text="Open")
        self.status = Note()
        self.fill(
            group(self.path, self.folder, self.series, self.axes, labels=True),
            self.open_button,
            self.status,
        )
        self._worker = Worker(self.native)
        self._chosen: Path | None = None
        self.path.changed.connect(self._choose)
        self.folder.changed.connect(self._choose)
        self.open_button.clicked.connect(self.open)

    def _choose(self, path: Path) -> None:
        self._chosen = path

    def open(self) -> None:
        if (path := self._chosen) is None:
            self.status.say("Choose a file or a folder first.")
            return
        axes, series = self.axes.value.strip() or None, self.series.value or None

        def read(_: object) -> tuple[list[LayerData], tuple[str, ...]]:
            stack, warnings = open_file(path, axes, series)
            return stack_layers(stack, path), warnings

        self.status.say(f"Opening {path.name}…")
        self._worker.start(read, self._add, lambda error: self.status.say(str(error)))

    def _add(self, opened: tuple[list[LayerData], tuple[str, ...]]) -> None:
        for data, state, _ in opened[0]:
            self._viewer.add_image(data, **state)
        self.status.say("\n".join(opened[1]))
