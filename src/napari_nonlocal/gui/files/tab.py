"""The Open tab."""

from pathlib import Path

import napari
from magicgui.widgets import FileEdit, LineEdit, PushButton, SpinBox

from napari_nonlocal.gui.layers.opened import LayerData, stack_layers
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Group, Note, Page, make_unobtrusive
from napari_nonlocal.io.opening import open_file


class OpenTab(Page):
    """Opens a file lazily with its axes and calibration, which napari's own reader drops."""

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.path = FileEdit(label="File", tooltip="TIFF, ND2, CZI, LIF, HDF5, video and more.")
        self.folder = FileEdit(label="or folder", mode="d", tooltip="OME-Zarr, zarr, or frames.")
        self.series = SpinBox(label="Series", max=99_999, tooltip="In a file with several images.")
        make_unobtrusive(self.series.native)
        self.axes = LineEdit(label="Axes", tooltip="Such as TZYX. Leave empty to use the file's.")
        self.open_button = PushButton(text="Open")
        self.status = Note()
        self.fill(
            Group(self.path, self.folder, self.series, self.axes, labels=True),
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
            opened = open_file(path, axes, series)
            return stack_layers(opened.stack, path), opened.remarks

        self.status.say(f"Opening {path.name}…")
        self._worker.start(read, self._add, self.status.warn)

    def _add(self, opened: tuple[list[LayerData], tuple[str, ...]]) -> None:
        for data, state, _ in opened[0]:
            self._viewer.add_image(data, **state)
        self.status.warn("\n".join(opened[1]))
