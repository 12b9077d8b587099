"""The Compare tab."""

import napari
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_nonlocal.gui.compare.rings import RingSection
from napari_nonlocal.gui.compare.table import FiguresSection
from napari_nonlocal.gui.compare.traces import TraceSection
from napari_nonlocal.gui.compare.views import VIEWS, View
from napari_nonlocal.gui.layers.family import images
from napari_nonlocal.gui.parts.controls import Choice, Group, Note, Page
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions


class CompareTab(Page):
    entering = Signal()  # a view is about to take over the layers

    def __init__(self, viewer: napari.Viewer, source: SourcePicker) -> None:
        super().__init__()
        self._viewer, self._source = viewer, source
        self.second = Choice(label="Second", tooltip="Usually a result of the chosen layer.")
        self.mode = Choice(
            label="View",
            choices=[(view.title, view) for view in (View, *VIEWS)],
            tooltip="Off restores the viewer.",
        )
        self.status = Note()
        self.figures = FiguresSection(viewer, source, self.second)
        self.traces = TraceSection(viewer, source, self.second)
        self.rings = RingSection(viewer, source, self.second)
        menus = Group(self.second, self.mode, labels=True)
        self.fill(menus, self.status, self.figures, self.traces, self.rings)
        self.view: View | None = None
        # A view adds and moves layers, which must not happen while napari announces a change.
        self._soon = QTimer(self.native, singleShot=True, interval=0)
        self._soon.timeout.connect(self._switch)
        self._is_paused = False
        for signal in (source.updated, source.layers_changed):
            signal.connect(self._list_layers)
        source.result_changed.connect(self._take_result)
        for control in (self.second, self.mode):
            control.changed.connect(self.resume)
        Subscriptions(self.native).add(viewer.dims.events.ndisplay, self._switch_soon)

    def turn_off(self) -> None:
        self.mode.value = View

    def put_away(self) -> None:
        self.turn_off()
        self.traces.put_away()

    def pause(self) -> None:
        """Restore the viewer for a moment, but keep the choice of view."""
        self._is_paused = True
        self._leave()

    def resume(self) -> None:
        self._is_paused = False
        self._switch()

    def _list_layers(self) -> None:
        first, before = self._source.layer.value, self.second.value
        others = [one for one in images(self._viewer)[::-1] if one is not first]
        wanted = before if before in others else self._source.result
        self.second.offer([(one.name, one) for one in others], wanted)
        if self.second.value is not before:
            self.traces.watch()
        self._switch_soon()

    def _take_result(self) -> None:
        self._list_layers()
        if self._source.result in self.second.choices:
            with self.second.changed.blocked():
                self.second.value = self._source.result
            self.traces.watch()

    def _switch_soon(self, _: object = None) -> None:
        self._soon.start()

    def _leave(self) -> None:
        view, self.view = self.view, None
        if view:
            view.leave()

    def _switch(self) -> None:
        kind, first, second = self.mode.value, self._source.layer.value, self.second.value
        view, is_flat = self.view, self._viewer.dims.ndisplay == 2
        is_same = view and (type(view), view.first, view.second) == (kind, first, second)
        if self._is_paused or (is_same and (is_flat or not kind.needs_plane)):
            return
        self._leave()
        self.status.say(kind.help)
        if kind is View:
            return
        try:
            if first is None or second is None:
                raise ValueError("Run first, or open a second image to compare with.")
            self.entering.emit()
            self.view = kind(self._viewer, first, second, self.native)
        except ValueError as error:
            self.status.warn(error)
