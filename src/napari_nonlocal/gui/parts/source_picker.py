"""The layer that every tab works on. It follows the selection, and its noise is measured."""

import napari
from magicgui.widgets import CheckBox
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QSizePolicy

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.gui.layers import family
from napari_nonlocal.gui.layers.axes import axes_options
from napari_nonlocal.gui.layers.metadata import identity_of, is_output, is_result, is_temporary
from napari_nonlocal.gui.layers.selection import Key, Selection
from napari_nonlocal.gui.layers.showing import show_result, shown_result
from napari_nonlocal.gui.parts import wording
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Choice, Group, Note
from napari_nonlocal.gui.parts.noise_cache import NOISE_CACHE, NoiseEntry
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.stack.source import Source


class SourcePicker(Group):
    updated = Signal()  # the layer, its axes or its noise changed
    switched = Signal()  # to another stack
    result_changed = Signal()
    layers_changed = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.layer = Choice(label="Layer", tooltip="It follows the selection in the layer list.")
        self.axes = Choice(
            label="Axes",
            tooltip="What the sliders mean. Frames and slices help each other; channels do not.",
        )
        self.together = CheckBox(value=True, tooltip="In one run, and saved as one file.")
        self.together.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.calibration = Note()
        self.extend([Group(self.layer, self.axes, labels=True), self.calibration, self.together])
        self.problem = ""
        self.result: Image | None = None  # the one that is shown, judged and saved
        self.is_compared = False  # if so, a view has taken over which layers are visible
        self._eyes = Subscriptions(self.native)
        # Showing one result and hiding another are two events, and only their outcome counts.
        self._looking = QTimer(self.native, singleShot=True, interval=0)
        self._looking.timeout.connect(self._take_shown)
        self._stack: object = None
        self._worker = Worker(self.native)
        self._subscriptions, self._watching = Subscriptions(self.native), Subscriptions(self.native)
        self._shown: tuple[object, ...] = ()
        self._listed: object = None
        for control in (self.layer, self.together):
            control.changed.connect(self._refresh)
        self.axes.changed.connect(self._remember_axes)

    def start(self) -> None:
        events = self._viewer.layers.events
        self._subscriptions.clear()
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            self._subscriptions.add(event, self._list_layers)
        self._subscriptions.add(self._viewer.layers.selection.events.active, self._follow)
        self._list_layers()
        self._follow()

    def stop(self) -> None:
        self._subscriptions.clear()
        self._watching.clear()
        self._eyes.clear()
        self._shown, self._listed = (), None

    @property
    def selection(self) -> Selection | None:
        """As the layers are now."""
        if self.layer.value is None or self.axes.value is None:
            return None
        return self.selection_of(self.layer.value, self.axes.value)

    def selection_of(self, layer: Image, axes: str | None = None) -> Selection:
        channels = family.channels_of(self._viewer, layer)
        if not (axes := axes or self._axes_of(layer)[1]):
            raise ValueError(f"{layer.name} has too many axes: 5 at most.")
        return Selection.of(layer, axes, channels if self.together.value else None)

    def required(self) -> Selection:
        if (selection := self.selection) is None:
            raise ValueError(self.waiting_note)
        return selection

    @property
    def entry(self) -> NoiseEntry | None:
        return NOISE_CACHE.get(selection.key) if (selection := self.selection) else None

    @property
    def waiting_note(self) -> str:
        """Why there is no entry."""
        if self.layer.value is None:
            return "Open an image first, or try File > Open Sample."
        return self.problem or (
            "Measuring the noise…" if self.axes.value else "Too many axes: 5 at most."
        )

    def store(self, key: Key, entry: NoiseEntry) -> None:
        NOISE_CACHE.put(key, entry)
        self._refresh()

    def measure_again(self, _: object = None) -> None:
        if self.layer.value is not None:
            self._shown = ()
            NOISE_CACHE.forget(identity_of(self.layer.value))
            self._refresh()

    def _list_layers(self, _: object = None) -> None:
        listed = [(one.name, one) for one in self._viewer.layers if not is_temporary(one)]
        if listed == self._listed:
            return
        self._listed, layers = listed, family.images(self._viewer)[::-1]
        raw = next((one for one in layers if not is_output(one)), None)
        wanted = self.layer.value if self.layer.value in layers else raw
        self.layer.offer([(one.name, one) for one in layers], wanted)
        self._eyes.clear()
        for one in filter(is_result, layers):
            self._eyes.add(one.events.visible, self._look_soon)
        was_deleted = self.result is not None and self.result not in layers
        self._refresh()
        if was_deleted:
            self.show_result()
        self._look_soon()
        self.layers_changed.emit()

    def _follow(self, _: object = None) -> None:
        layer = self._viewer.layers.selection.active
        if layer not in family.images(self._viewer):
            return
        if layer not in self.layer.choices:  # napari selects a new layer before it announces it
            self._list_layers()
        result = family.of_same_run(self._viewer, layer, None) if is_output(layer) else None
        self._turn_to(layer, result)

    def choose_result(self, result: Image) -> None:
        self._turn_to(result, result)

    def _turn_to(self, layer: Image, result: Image | None) -> None:
        with self.layer.changed.blocked():
            self.layer.value = family.source_of(self._viewer, layer) or layer
        self._refresh(result=result)
        if result is not None:
            self.show_result()

    def show_result(self) -> None:
        if self.result is not None and not self.is_compared:
            show_result(self._viewer, self.result)

    def _look_soon(self, _: object = None) -> None:
        self._looking.start()

    def _take_shown(self) -> None:
        """The user may have switched results with their eyes in the layer list."""
        if self.layer.value in self._viewer.layers and not self.is_compared:
            self._choose_result(shown_result(self._viewer, self.layer.value))

    def _axes_of(self, layer: Image) -> tuple[list[tuple[str, str]], str | None]:
        """The options, and the user's choice or else the likeliest."""
        options = axes_options(layer, is_channel=len(family.channels_of(self._viewer, layer)) > 1)
        letters, chosen = [axes for _, axes in options], NOISE_CACHE.axes.get(identity_of(layer))
        return options, chosen if chosen in letters else next(iter(letters), None)

    def _remember_axes(self) -> None:
        for layer in family.channels_of(self._viewer, self.layer.value):
            NOISE_CACHE.axes[identity_of(layer)] = self.axes.value
        self._refresh()

    def _refresh(self, _: object = None, *, result: Image | None = None) -> None:
        layer = self.layer.value
        channels = [] if layer is None else family.channels_of(self._viewer, layer)
        self.axes.offer(*(([], None) if layer is None else self._axes_of(layer)))
        self.together.visible = len(channels) > 1
        selection = self.selection
        if len(channels) > 1 and self.axes.value:
            titles = wording.channel_titles(Selection.of(layer, self.axes.value, channels))
            named = ", ".join(map(wording.brief, titles)).replace("&", "&&")
            self.together.text = f"Denoise together: {named}"
        self.calibration.say(wording.steps_in_words(selection) if selection else "")
        if (stack := frozenset(map(identity_of, channels))) != self._stack:
            self._stack = stack
            self.switched.emit()
        key = selection.key if selection else None
        if (shown := (layer, key, NOISE_CACHE.get(key))) != self._shown:
            self._shown, self.problem = shown, ""
            self._watching.clear()
            for one in channels:
                self._watching.add(one.events.data, self.measure_again)
                self._watching.add(one.events.scale, self._refresh)
                self._watching.add(one.events.units, self._refresh)
            self._measure(selection)
            self.updated.emit()
        self._choose_result(result)

    def _choose_result(self, wanted: Image | None) -> None:
        layer, before = self.layer.value, self.result
        results = [] if layer is None else family.results_of(self._viewer, layer)
        if layer is not None and is_output(layer):  # chosen outright, or its source is gone
            results.insert(0, family.of_same_run(self._viewer, layer, None) or layer)
            results = [one for one in results if is_result(one)]
        shown = None if layer is None else shown_result(self._viewer, layer)
        options = wanted, before, shown, *results[::-1]
        self.result = next((one for one in options if one in results), None)
        if self.result is not before:
            self.result_changed.emit()

    def _measure(self, selection: Selection | None) -> None:
        self._worker.cancel()
        if selection and not NOISE_CACHE.get(key := selection.key):
            self._worker.start(
                lambda _: NoiseEntry.measured(NoiseReport.of(Source.of(selection.stack, None))),
                lambda entry: self.store(key, NOISE_CACHE.get(key) or entry),
                self._fail,
            )

    def _fail(self, error: Exception) -> None:
        self.problem = f"The noise could not be measured: {error}"
        self.updated.emit()
