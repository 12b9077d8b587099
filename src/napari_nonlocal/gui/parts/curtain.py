"""A line to drag over an image, which parts before from after."""

from collections.abc import Callable, Iterator
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QWidget

from napari_nonlocal.gui.layers.overlays import Outline
from napari_nonlocal.gui.layers.view_box import in_data, pixel_on_screen, shown_axes, view_corners
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.stages.box import Box, with_span

_GRIP_PIXELS = 14


class CurtainLine:
    """`on_move` is given the part of the box that lies right of the line."""

    def __init__(
        self, viewer: napari.Viewer, owner: QWidget, on_move: Callable[[Box], object]
    ) -> None:
        self._viewer, self._on_move = viewer, on_move
        self._line = Outline(viewer, "Curtain line", "orange")
        self._subscriptions = Subscriptions(owner)
        self.column, self._axes = -1, list[int]()

    def hang(self, layer: Image, box: Box) -> Box:
        """Where it was, or else in the middle of what is in view. Returns the part right of it."""
        before, self._axes = self._axes, shown_axes(self._viewer, layer)
        self._layer, self._box, span = layer, box, box[self._axes[1]]
        if self._axes != before and self._line.layer is not None:  # the view is about to be reset
            self.column = (span.start + span.stop) // 2
        elif not span.start <= self.column <= span.stop:
            in_view = view_corners(layer)[:, self._axes[1]].clip(span.start, span.stop - 1)
            self.column = int(np.ceil(in_view.mean()))
        self._subscriptions.clear()
        self._subscriptions.add_mouse_drag(self._viewer, self._drag)
        return self._draw()

    def remove(self) -> None:
        self._subscriptions.clear()
        self._line.remove()
        self.column = -1

    def _draw(self) -> Box:
        rows, columns = (self._box[axis] for axis in self._axes)
        self.column = min(max(self.column, columns.start), columns.stop)
        ends = np.subtract([(rows.start, self.column), (rows.stop, self.column)], 0.5)
        self._line.show(self._layer, self._axes, ends)
        return with_span(self._box, self._axes[1], self.column, columns.stop)

    def _column_at(self, event: Any) -> float:
        return in_data(self._viewer, self._layer, event.position)[self._axes[1]] + 0.5

    def _drag(self, viewer: napari.Viewer, event: Any) -> Iterator[None]:
        zoom = pixel_on_screen(viewer, self._layer, self._axes[1])
        is_near = abs(self._column_at(event) - self.column) * zoom <= _GRIP_PIXELS
        if event.handled or not (is_near or "Shift" in event.modifiers):
            return
        while event.type != "mouse_release" and self._line.layer is not None:
            event.handled = True  # or the camera would pan
            self.column = round(self._column_at(event))
            self._on_move(self._draw())
            yield
