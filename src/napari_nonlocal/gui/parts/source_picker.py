"""The layer and axes menus, which measure the chosen layer's noise in the background."""

import napari
from magicgui.widgets import Container
from napari.layers import Image
from psygnal import Signal

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.gui.layers.sources import axes_options, finest_level, identity_of
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Choice, LayerChoice
from napari_nonlocal.gui.parts.noise_book import BOOK, Key, NoiseEntry
from napari_nonlocal.stack.source import Source


class SourcePicker(Container):
    updated = Signal()  # the layer, its axes or its noise changed

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self.layer = LayerChoice(viewer, label="Layer", tooltip="The image to work on.")
        self.axes = Choice(
            label="Axes",
            choices=lambda _: [] if self.layer.value is None else axes_options(self.layer.value),
            tooltip="What the sliders mean. Frames and slices help each other; channels do not.",
        )
        self.extend([self.layer, self.axes])
        self.margins = (0, 0, 0, 0)
        self.problem = ""
        self._worker = Worker(self.native)
        self._watched: Image | None = None
        self._shown: tuple[Key | None, NoiseEntry | None] = None, None
        self.layer.changed.connect(self._follow_layer)
        self.axes.changed.connect(self._share_axes)
        BOOK.changed.connect(self._refresh)
        self.native.destroyed.connect(lambda: BOOK.changed.disconnect(self._refresh))
        self._follow_layer()

    @property
    def key(self) -> Key | None:
        if self.layer.value is None or self.axes.value is None:
            return None
        return identity_of(self.layer.value), self.axes.value

    @property
    def entry(self) -> NoiseEntry | None:
        return BOOK.get(self.key)

    @property
    def waiting_note(self) -> str:
        """Why there is no entry."""
        if self.layer.value is None:
            return "Open an image first, or try File > Open Sample."
        return self.problem or ("Measuring the noise…" if self.key else "Too many axes: 5 at most.")

    def measure_again(self) -> None:
        if self.layer.value is not None:
            self._shown = None, None
            BOOK.forget(identity_of(self.layer.value))

    def _follow_layer(self) -> None:
        if self._watched is not None:
            self._watched.events.data.disconnect(self._on_new_pixels)
        self._watched = self.layer.value
        if self._watched is not None:
            self._watched.events.data.connect(self._on_new_pixels)
        with self.axes.changed.blocked():
            self.axes.reset_choices()
            if self.axes.choices:
                self.axes.value = self.axes.choices[0]
        self._refresh()

    def _on_new_pixels(self, _: object) -> None:
        self._follow_layer()
        self.measure_again()

    def _share_axes(self) -> None:
        if self.key and self.layer.value is self._watched:
            BOOK.choose_axes(*self.key)

    def _refresh(self) -> None:
        if self.key and (chosen := BOOK.axes.get(self.key[0])) in self.axes.choices:
            with self.axes.changed.blocked():
                self.axes.value = chosen
        key = self.key
        if key and (key, self.entry) == self._shown:
            return
        self._shown, self.problem = (key, self.entry), ""
        if key and not self.entry:
            data = finest_level(self.layer.value)
            self._worker.start(
                lambda _: NoiseEntry.measured(NoiseReport.of(Source.of(data, key[1]))),
                lambda entry: BOOK.put(key, BOOK.get(key) or entry),
                self._fail,
            )
        self.updated.emit()

    def _fail(self, error: Exception) -> None:
        self.problem = f"The noise could not be measured: {error}"
        self.updated.emit()
