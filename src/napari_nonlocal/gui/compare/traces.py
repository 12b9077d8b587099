"""The intensity of two layers over time at a point or in a shape, or along a line."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Points, Shapes
from numpy.typing import NDArray
from scipy import ndimage
from skimage.draw import polygon2mask

from napari_nonlocal.gui.layers.sources import finest_level
from napari_nonlocal.gui.layers.view_box import current_plane, drawn_corners, require_plane
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Choice, Fold, LayerChoice, Note, group
from napari_nonlocal.gui.parts.plot import BLUE, ORANGE, Plot
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.axes import Index, Layout
from napari_nonlocal.stack.source import Array, read

_PIXELS_PER_READ = 4_000_000
_HINT = "Mark a point or draw a shape for a trace over time, or a line for a profile."


@dataclass(frozen=True)
class Probe:
    kind: str  # "point", or a napari shape type
    corners: NDArray[np.float64]  # (vertex, 2), as Y and X in pixels
    layout: Layout
    plane: Index

    @property
    def is_line(self) -> bool:
        return self.kind in ("line", "path")

    def measure(self, array: Array) -> NDArray[np.float64]:
        if tuple(array.shape) != self.layout.shape:
            raise ValueError("A trace needs two layers of one shape.")
        size = np.array([self.layout.size("Y"), self.layout.size("X")])
        low = np.clip(np.floor(self.corners.min(axis=0)), 0, size).astype(int)
        high = np.clip(np.ceil(self.corners.max(axis=0)) + 1, 0, size).astype(int)
        if (high <= low).any():
            raise ValueError("The mark lies outside the image.")
        spans = dict(zip(self.layout.axes, self.plane, strict=True))
        spans |= {"Y": slice(low[0], high[0]), "X": slice(low[1], high[1])}
        if self.is_line:
            return _profile(self._grey(array, spans)[0], self.corners - low)
        if self.layout.across is None:
            raise ValueError("A trace needs a time or depth axis; draw a line for a profile.")
        mask = _mask(self.kind, self.corners - low, tuple(high - low))
        frames, step = (
            self.layout.size(self.layout.across),
            max(min(_PIXELS_PER_READ // mask.size, 64), 1),
        )
        runs = (
            {self.layout.across: slice(first, min(first + step, frames))}
            for first in range(0, frames, step)
        )
        return np.concatenate(
            [self._grey(array, spans | run)[:, mask].mean(axis=1) for run in runs]
        )

    def _grey(self, array: Array, spans: dict[str, slice]) -> NDArray[np.float64]:
        checkpoint()
        (piece,) = read(array, [self.layout.index(**spans)])
        return self.layout.as_block(piece)[: self.layout.colours].mean(axis=0, dtype=float)


def _profile(plane: NDArray[np.float64], corners: NDArray[np.float64]) -> NDArray[np.float64]:
    along = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    points = [np.interp(np.arange(along[-1] + 1e-6), along, values) for values in corners.T]
    return ndimage.map_coordinates(plane, np.round(points, 6), order=1, cval=np.nan)


def _mask(kind: str, corners: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.bool_]:
    centre = corners.mean(axis=0)
    if kind == "ellipse":  # stored as the corners of its box
        angles = np.linspace(0, 2 * np.pi, 90)[:, None]
        corners = (
            centre
            + (
                np.cos(angles) * (corners[1] - corners[0])
                + np.sin(angles) * (corners[3] - corners[0])
            )
            / 2
        )
    mask = np.zeros(shape, bool) if kind == "point" else polygon2mask(shape, corners)
    if not mask.any():
        mask[tuple(np.clip(np.rint(centre).astype(int), 0, np.subtract(shape, 1)))] = True
    return mask


class TraceSection(Fold):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker, second: LayerChoice) -> None:
        self._viewer, self._source, self._second = viewer, source, second
        self.marks = Choice(
            label="Marks", choices=self._mark_layers, tooltip="Its selected or last mark is used."
        )
        buttons = [PushButton(text=text, tooltip=_HINT) for text in ("Point", "Rectangle", "Line")]
        self.plot, self.status = Plot(viewer, 180), Note()
        parts = (
            group(*buttons, layout="horizontal"),
            group(self.marks, labels=True),
            self.plot,
            self.status,
        )
        super().__init__("Traces and profiles", *parts)
        self.worker, self._subscriptions = Worker(self.native), Subscriptions(self.native)
        self._shown: object = None
        for button in buttons:
            button.clicked.connect(partial(self._start_drawing, button.text.lower()))
        for signal in (self.marks.changed, source.updated, second.changed, self.opened):
            signal.connect(self._watch)
        self._watch()

    def _mark_layers(self, _: object) -> list[tuple[str, Any]]:
        return [(one.name, one) for one in self._viewer.layers if isinstance(one, Points | Shapes)]

    def _start_drawing(self, kind: str, *_: object) -> None:
        if (image := self._source.layer.value) is None:
            return
        options = {
            "ndim": 2,
            "scale": image.scale[-2:],
            "units": image.units[-2:],
            "face_color": "transparent",
        }
        if kind == "point":
            layer = self._viewer.add_points(
                name="Trace point", border_color="yellow", size=6, **options
            )
        else:
            layer = self._viewer.add_shapes(name=f"Trace {kind}", edge_color="yellow", **options)
        layer.mode = "add" if kind == "point" else f"add_{kind}"
        self.marks.reset_choices()
        self.marks.value = layer

    def _watch(self, *_: object) -> None:
        self._subscriptions.clear()
        self._shown = None
        if (marks := self.marks.value) is not None:
            for event in (
                marks.events.data,
                marks.events.highlight,
                self._viewer.dims.events.point,
            ):
                self._subscriptions.add(event, self._update)
        self._update()

    def _probe(self) -> Probe:
        marks, layer, axes = self.marks.value, self._source.layer.value, self._source.axes.value
        if marks is None or axes is None or not len(marks.data):
            raise ValueError(_HINT)
        require_plane(self._viewer, layer, axes)
        index = min(max(marks.selected_data, default=len(marks.data)), len(marks.data) - 1)
        corners = drawn_corners(self._viewer, layer, marks, index)[
            :, [axes.index("Y"), axes.index("X")]
        ]
        kind = marks.shape_type[index] if isinstance(marks, Shapes) else "point"
        return Probe(
            kind,
            corners,
            Layout.resolve(finest_level(layer).shape, axes),
            current_plane(self._viewer, layer),
        )

    def _update(self, _: object = None) -> None:
        if not self.is_open:
            return
        try:
            probe = self._probe()
        except ValueError as error:
            self.status.say(str(error))
            return
        fixed = [
            span
            for letter, span in zip(probe.layout.axes, probe.plane, strict=True)
            if probe.is_line or letter != probe.layout.across
        ]
        if (state := (probe.kind, probe.corners.tolist(), fixed)) == self._shown:
            return
        self._shown = state
        layers = [
            layer for layer in (self._source.layer.value, self._second.value) if layer is not None
        ]
        arrays = {layer.name: finest_level(layer) for layer in layers}
        self.worker.start(
            lambda _: {name: probe.measure(array) for name, array in arrays.items()},
            partial(self._draw, probe),
            lambda error: self.status.say(str(error)),
        )

    def _draw(self, probe: Probe, curves: dict[str, Any]) -> None:
        def plot(axes: Any) -> None:
            for (name, values), colour in zip(curves.items(), (BLUE, ORANGE), strict=False):
                axes.plot(values, color=colour, linewidth=1.2, label=name)

        steps = "Frame" if probe.layout.across == "T" else "Slice"
        self.plot.draw(plot, "Distance, pixels" if probe.is_line else steps, "Intensity")
        self.status.say("")
