"""Traces and profiles of two layers, at a mark that is drawn here or lies in the user's layer."""

from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Image, Points, Shapes
from numpy.typing import NDArray

from napari_nonlocal.api.drawing import BLUE, ORANGE
from napari_nonlocal.gui.compare.probe import Probe
from napari_nonlocal.gui.layers.metadata import finest_level
from napari_nonlocal.gui.layers.overlays import Outline, edge_path
from napari_nonlocal.gui.layers.selection import Step
from napari_nonlocal.gui.layers.view_box import (
    box_between,
    current_plane,
    in_data,
    in_viewer,
    require_plane,
)
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Choice, Fold, Group, Note
from napari_nonlocal.gui.parts.dialogs import export_csv
from napari_nonlocal.gui.parts.drawing import DrawButton
from napari_nonlocal.gui.parts.plot import Plot
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.stack.axes import Layout

_HINT = "Mark a point or a rectangle for a trace over time, or a line for a profile."

Mark = tuple[str, NDArray[np.float64]]  # its kind, and its vertices as Y and X in pixels


class TraceSection(Fold):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker, second: Choice) -> None:
        self._viewer, self._source, self._second = viewer, source, second
        self.marks = Choice(label="Marks", tooltip="Of a layer, the selected or last one is used.")
        self.buttons = {
            kind: DrawButton(viewer, partial(self._sketch, kind), text=kind.title(), tooltip=_HINT)
            for kind in ("point", "rectangle", "line")
        }
        self.plot, self.status = Plot(viewer, 180), Note()
        self.export_button = PushButton(text="Export CSV…")
        self._found = Group(self.plot, self.export_button)
        buttons = Group(*self.buttons.values(), layout="horizontal")
        menu = Group(self.marks, labels=True)
        super().__init__("Traces and profiles", buttons, menu, self._found, self.status)
        self._found.visible = False
        self.worker, self._subscriptions = Worker(self.native), Subscriptions(self.native)
        self._outline = Outline(viewer, "Trace mark", "yellow")
        self._drawn: Mark | None = None
        self._shown: object = None
        self.columns: dict[str, NDArray[np.float64]] = {}  # the positions, then each layer
        for signal in (self.marks.changed, source.updated, second.changed, self.opened):
            signal.connect(self.watch)
        for button in self.buttons.values():
            button.native.pressed.connect(partial(self._release_others, button))
        source.layers_changed.connect(self._list_marks)
        self.export_button.clicked.connect(self.status.guarding(self._export))

    def put_away(self) -> None:
        self._release_others(None)
        self._subscriptions.clear()
        self._outline.remove()
        self._drawn = None

    def watch(self, *_: object) -> None:
        self._subscriptions.clear()
        self._shown = None
        self._subscriptions.add(self._viewer.dims.events.point, self._update)
        if (marks := self.marks.value) is not None:
            for event in (marks.events.data, marks.events.highlight):
                self._subscriptions.add(event, self._update)
        self._update()

    def _release_others(self, kept: DrawButton | None) -> None:
        for button in self.buttons.values():
            if button is not kept:
                button.release()

    def _list_marks(self) -> None:
        layers = [one for one in self._viewer.layers if isinstance(one, Points | Shapes)]
        before = self.marks.value
        self.marks.offer([("Drawn with these buttons", None), *((x.name, x) for x in layers)])
        if self.marks.value is not before:
            self.watch()

    def _sketch(self, kind: str, start: Any, end: Any, has_ended: bool) -> None:
        try:
            layer, plane = self._layer_and_plane()
        except ValueError as error:
            self.status.warn(error)
            return
        ends = np.array([in_data(self._viewer, layer, position) for position in (start, end)])
        ends = ends[1:] if kind == "point" else ends
        box, _ = box_between(self._viewer, layer, ends, max(finest_level(layer).shape))
        path = ends[:, plane] if kind == "line" else edge_path(box, plane)
        self._outline.show(layer, plane, path)
        if has_ended:
            self._drawn = kind, ends[:, plane] if kind == "point" else path
            with self.marks.changed.blocked():
                self.marks.value = None
            self.watch()

    def _layer_and_plane(self) -> tuple[Image, list[int]]:
        axes, layer = self._source.required().layer_axes, self._source.layer.value
        require_plane(self._viewer, layer, axes)
        return layer, [axes.index("Y"), axes.index("X")]

    def _mark(self, layer: Image, plane: list[int]) -> Mark | None:
        if (marks := self.marks.value) is None or not len(marks.data):
            return self._drawn if marks is None else None
        index = min(max(marks.selected_data, default=len(marks.data)), len(marks.data) - 1)
        positions = (in_viewer(self._viewer, marks, v) for v in np.atleast_2d(marks.data[index]))
        corners = np.array([in_data(self._viewer, layer, position) for position in positions])
        return marks.shape_type[index] if isinstance(marks, Shapes) else "point", corners[:, plane]

    def _update(self, _: object = None) -> None:
        if self.is_open:
            self.status.guarding(self._measure)()

    def _measure(self) -> None:
        layer, plane = self._layer_and_plane()
        if (mark := self._mark(layer, plane)) is None:
            self.status.say(_HINT)
            return
        selection = self._source.required()
        layout = Layout.resolve(selection.chosen.data.shape, selection.layer_axes)
        probe = Probe(*mark, layout, current_plane(self._viewer, layer))
        spans = zip(layout.axes, probe.plane, strict=True)
        fixed = [span for letter, span in spans if probe.is_line or letter != layout.across]
        if (state := (probe.kind, probe.corners.tolist(), fixed)) == self._shown:
            return
        self._shown = state
        arrays = {x.name: finest_level(x) for x in (layer, self._second.value) if x is not None}
        self.worker.start(
            lambda _: {name: probe.measure(array) for name, array in arrays.items()},
            partial(self._draw, probe, selection.chosen.steps(layout.axes)),
            self._fail,
        )

    def _fail(self, error: Exception) -> None:
        self._found.visible = False
        self.status.warn(error)

    def _draw(self, probe: Probe, steps: dict[str, Step], curves: dict[str, Any]) -> None:
        title, positions = probe.positions(len(next(iter(curves.values()))), steps)

        def plot(axes: Any) -> None:
            for (name, values), colour in zip(curves.items(), (BLUE, ORANGE), strict=False):
                axes.plot(positions, values, color=colour, linewidth=1.2, label=name)

        self.columns = {title: positions} | {f"{name}, mean": v for name, v in curves.items()}
        self._found.visible = True
        self.plot.draw(plot, title, "Intensity, as in the data")
        self.status.say("")

    def _export(self) -> None:
        rows = np.column_stack(list(self.columns.values())).tolist()
        export_csv(self.status, "trace.csv", [list(self.columns), *rows])
