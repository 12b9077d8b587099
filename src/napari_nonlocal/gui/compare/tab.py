"""The Compare tab."""

import napari
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_nonlocal.gui.compare.pair import Pair
from napari_nonlocal.gui.compare.rings import RingSection
from napari_nonlocal.gui.compare.table import FiguresSection
from napari_nonlocal.gui.compare.traces import TraceSection
from napari_nonlocal.gui.compare.views import VIEWS, View
from napari_nonlocal.gui.layers.metadata import is_result
from napari_nonlocal.gui.parts.controls import Choice, Note, Page
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions


class CompareTab(Page):
    entering = Signal()  # a view is about to take over the layers

    def __init__(self, viewer: napari.Viewer, source: SourcePicker) -> None:
        super().__init__()
        self._viewer, self._source = viewer, source
        self.pair = Pair(viewer, source)
        self.mode = Choice(
            label="View",
            choices=[(view.title, view) for view in (View, *VIEWS)],
            tooltip="Off restores the viewer.",
        )
        self.status = Note(lines=2)
        self.figures = FiguresSection(viewer, source, self.pair)
        self.traces = TraceSection(viewer, source, self.pair)
        self.rings = RingSection(viewer, source, self.pair)
        self.pair.append(self.mode)
        self.fill(self.pair, self.status, self.figures, self.traces, self.rings)
        self.view: View | None = None
        # A view adds and moves layers, which must not happen while napari announces a change.
        self._soon = QTimer(self.native, singleShot=True, interval=0)
        self._soon.timeout.connect(self._switch)
        self._is_paused = False
        for signal in (source.layers_changed, self.pair.chosen):
            signal.connect(self._switch_soon)
        self.mode.changed.connect(self.resume)
        subscriptions = Subscriptions(self.native)
        subscriptions.add(viewer.dims.events.ndisplay, self._switch_soon)
        subscriptions.add(viewer.canvas.grid.events.enabled, self._make_way)

    def forget(self) -> None:
        self.figures.forget()
        self.rings.forget()

    def _make_way(self, _: object) -> None:
        """In a grid that the user turns on, the curtain's line would get a cell of its own."""
        if self.view and self.view.needs_plane and self._viewer.canvas.grid.enabled:
            QTimer.singleShot(0, self._keep_grid)

    def _keep_grid(self) -> None:
        self.turn_off()
        self._viewer.canvas.grid.enabled = True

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

    def _switch_soon(self, _: object = None) -> None:
        self._soon.start()

    def _leave(self) -> None:
        view, self.view = self.view, None
        if view:
            view.leave()
            self._source.is_compared = False
            self._source.show_result()

    def _switch(self) -> None:
        kind, (left, right) = self.mode.value, self.pair.layers
        layers = [] if None in (left, right) else kind.layers_for(self._viewer, left, right)
        view, is_flat = self.view, self._viewer.dims.ndisplay == 2
        is_same = view and (type(view), view.layers) == (kind, layers)
        if self._is_paused or (is_same and (is_flat or not kind.needs_plane)):
            return
        self._leave()
        self.status.say(kind.help)
        if kind is View:
            return
        try:
            if len(set(layers)) < 2:
                raise ValueError("Run first, or choose two different layers.")
            self.entering.emit()
            self._source.is_compared = True
            self.view = kind(self._viewer, layers, self.native)
            self.view.on_showing = self._take
        except ValueError as error:
            self._source.is_compared = False
            self.status.warn(error)

    def _take(self, shown: Image) -> None:
        if is_result(shown):
            self._source.choose_result(shown)
