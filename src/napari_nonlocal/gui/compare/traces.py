"""Choosing where traces and profiles are taken: at a mark drawn here, or in the user's layer."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import napari
import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Image, Labels, Points, Shapes
from qtpy.QtCore import QTimer

from napari_nonlocal.gui.compare.pair import Pair
from napari_nonlocal.gui.compare.probe import Probe, Traces, distances, times
from napari_nonlocal.gui.compare.regions import Mark, Pixels, labelled, marks_of
from napari_nonlocal.gui.layers.family import source_of
from napari_nonlocal.gui.layers.metadata import finest_level
from napari_nonlocal.gui.layers.overlays import Outline, edge_path
from napari_nonlocal.gui.layers.parts import part_of, place_of, shared_boxes
from napari_nonlocal.gui.layers.view_box import box_between, current_plane, in_data, require_plane
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Choice, Fold, Group, Note
from napari_nonlocal.gui.parts.drawing import DrawButton
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stages.box import Shape

if TYPE_CHECKING:
    from napari_nonlocal.gui.compare.trace_window import TraceWindow

_HINT = (
    "Mark a point or a rectangle for a trace over time, or a line for a profile. "
    "Or take the regions of a Shapes, Labels or Points layer."
)
_SETTLE_MILLISECONDS = 60


class TraceSection(Fold):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker, pair: Pair) -> None:
        self._viewer, self._source, self._pair = viewer, source, pair
        self.marks = Choice(label="Regions", tooltip="All of a layer's regions are measured.")
        self.buttons = {
            kind: DrawButton(viewer, partial(self._sketch, kind), text=kind.title(), tooltip=_HINT)
            for kind in ("point", "rectangle", "line")
        }
        self.show_button, self.status = PushButton(text="Show traces…"), Note()
        buttons = Group(*self.buttons.values(), layout="horizontal")
        menu = Group(self.marks, labels=True)
        super().__init__("Traces and profiles", buttons, menu, self.show_button, self.status)
        self.status.say(_HINT)
        self.worker, self._subscriptions = Worker(self.native), Subscriptions(self.native)
        self.window: TraceWindow | None = None
        self._outline = Outline(viewer, "Trace mark", "yellow")
        self._drawn: tuple[Image, Mark] | None = None  # with the layer that it was drawn on
        self._shown: object = None
        self._soon = QTimer(self.native, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._soon.timeout.connect(self._update)
        for signal in (self.marks.changed, self.show_button.clicked):
            signal.connect(self.status.guarding(self._open))
        for signal in (source.updated, pair.chosen):
            signal.connect(self._watch)
        for button in self.buttons.values():
            button.native.pressed.connect(partial(self._release_others, button))
        source.layers_changed.connect(self._list_marks)

    @property
    def is_current(self) -> bool:
        return not (self._soon.isActive() or self.worker.busy)

    def put_away(self) -> None:
        self._release_others(None)
        self._subscriptions.clear()
        self._outline.remove()
        self._drawn = None
        self._empty()

    def _empty(self) -> None:
        self.worker.cancel()
        self._shown = None
        if self.window is not None:
            self.window.show_traces(Traces("", np.empty(0), {}))
            self.window.hide()

    def _release_others(self, kept: DrawButton | None) -> None:
        for button in self.buttons.values():
            if button is not kept:
                button.release()

    def _list_marks(self) -> None:
        layers = [one for one in self._viewer.layers if isinstance(one, Points | Shapes | Labels)]
        self.marks.offer([("Drawn with these buttons", None), *((x.name, x) for x in layers)])
        self._watch()

    def _watch(self) -> None:
        self._subscriptions.clear()
        self._subscriptions.add(self._viewer.dims.events.point, self._schedule)
        if (marks := self.marks.value) is not None:
            edits = marks.events.paint if isinstance(marks, Labels) else marks.events.highlight
            for event in (marks.events.data, edits):
                self._subscriptions.add(event, self._start_over)
        self._schedule()

    def _schedule(self, _: object = None) -> None:
        self._soon.start()

    def _start_over(self, _: object = None) -> None:
        if isinstance(self.marks.value, Labels):  # other marks are known by their corners
            self._shown = None
        self._schedule()

    def _sketch(self, kind: str, start: Any, end: Any, has_ended: bool) -> None:
        try:
            layer, axes = self._image()
        except ValueError as error:
            self.status.warn(error)
            return
        plane = [*map(axes.index, "YX")]
        ends = np.array([in_data(self._viewer, layer, position) for position in (start, end)])
        ends = ends[1:] if kind == "point" else ends
        box, _ = box_between(self._viewer, layer, ends, max(finest_level(layer).shape))
        path = ends[:, plane] if kind == "line" else edge_path(box, plane)
        self._outline.show(layer, plane, path)
        if has_ended:
            self._drawn = (
                layer,
                Mark(kind.title(), kind, ends[:, plane] if kind == "point" else path),
            )
            with self.marks.changed.blocked():
                self.marks.value = None
            self.status.guarding(self._open)()

    def _image(self) -> tuple[Image, str]:
        """Return the layer in whose pixels marks are taken, and its axes."""
        if (left := self._pair.left.value) is None:
            raise ValueError("Open an image first.")
        whole = source_of(self._viewer, left)
        if (layer := left if whole is None else whole) is left and part_of(left):
            raise ValueError("This result covers a part of a layer that is gone.")
        axes = self._source.selection_of(layer).layer_axes
        require_plane(self._viewer, layer, axes)
        return layer, axes

    def _open(self) -> None:
        self._watch()
        self._shown = None
        if self._measure():
            from napari_nonlocal.gui.compare.trace_window import TraceWindow  # slow to import

            self.window = self.window or TraceWindow(self._viewer, self.native)
            self.window.show()
            self.window.raise_()

    def _update(self) -> None:
        if self._drawn and self._drawn[0] not in self._pair.sources:
            self._outline.remove()
            self._drawn = None
        try:
            if self.window is not None and self.window.isVisible() and not self._measure():
                self._empty()
        except ValueError as error:
            self._fail(error)

    def _measure(self) -> bool:
        """Return whether there is anything to measure."""
        self.status.say(_HINT)
        if (chosen := self.marks.value) is None and self._drawn is None:
            return False
        image, axes = self._image()
        layout, plane = Layout.resolve(finest_level(image).shape, axes), [*map(axes.index, "YX")]
        here = current_plane(self._viewer, image)
        marks = [self._drawn[1]] if chosen is None and self._drawn else []
        if isinstance(chosen, Shapes | Points):
            marks = marks_of(self._viewer, chosen, image, plane)
        selected = getattr(chosen, "selected_data", ())
        lines = [mark for n, mark in enumerate(marks) if mark.is_line and n in selected]
        if not (areas := [mark for mark in marks if not mark.is_line]):
            lines = lines or marks
        layers = [*dict.fromkeys(one for one in self._pair.layers if one is not None)]
        fixed = [span for a, span in zip(axes, here, strict=True) if lines or a != layout.across]
        state = layers, chosen, [(m.name, m.corners.tolist()) for m in lines or areas], fixed
        if state == self._shown:
            return True
        for layer in layers:
            shared_boxes(image, layer)
        probes = {x.name: Probe(finest_level(x), place_of(x), layout, here) for x in layers}
        steps = self._source.selection_of(image).chosen.steps(axes)
        if lines:
            work = partial(_profiles, probes, lines[-1], distances(lines[-1].corners, steps))
        elif layout.across is None:
            raise ValueError("A trace needs a time or depth axis; draw a line for a profile.")
        else:
            find: Callable[[Shape], dict[str, Pixels]] = partial(_pixels_of, areas)
            if isinstance(chosen, Labels):
                place = [span.start for span in here[: image.ndim]]
                find = labelled(
                    self._viewer, chosen, image, plane, axes.index(layout.across), place
                )
            work = partial(_traces, probes, find, times(layout, steps))
        self._shown = state
        self.worker.start(lambda _: work(), self._show, self._fail)
        return True

    def _show(self, traces: Traces) -> None:
        if self.window is not None:
            self.window.show_traces(traces)

    def _fail(self, error: Exception) -> None:
        self._empty()
        self.status.warn(error)


def _pixels_of(marks: list[Mark], field: Shape) -> dict[str, Pixels]:
    return {mark.name: pixels for mark in marks if len((pixels := mark.pixels(field))[0])}


def _traces(
    probes: dict[str, Probe], find: Callable[[Shape], dict[str, Pixels]], axis: tuple[str, Any]
) -> Traces:
    layout = next(iter(probes.values())).layout
    if not (regions := find((layout.size("Y"), layout.size("X")))):
        raise ValueError("No region lies on the image.")
    rows = {layer: probe.traces([*regions.values()]) for layer, probe in probes.items()}
    values = {name: {layer: rows[layer][n] for layer in rows} for n, name in enumerate(regions)}
    return Traces(*axis, values)


def _profiles(probes: dict[str, Probe], line: Mark, axis: tuple[str, Any]) -> Traces:
    curves = {layer: probe.profile(line.corners) for layer, probe in probes.items()}
    return Traces(*axis, {line.name: curves}, is_profile=True)
