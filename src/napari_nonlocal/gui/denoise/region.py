"""The part of the image to preview: the view, or a rectangle, which Run can take too."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from numpy.typing import NDArray

from napari_nonlocal.gui.layers.metadata import finest_level
from napari_nonlocal.gui.layers.overlays import Outline, edge_path
from napari_nonlocal.gui.layers.view_box import (
    box_between,
    in_data,
    require_plane,
    shown_axes,
    view_corners,
)
from napari_nonlocal.gui.parts.drawing import DrawButton
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.stages.box import Box

_SMALLEST_SIDE = 4


class PreviewRegion:
    def __init__(
        self, viewer: napari.Viewer, source: SourcePicker, on_change: Callable[[], object]
    ) -> None:
        self._viewer, self._source, self._on_change = viewer, source, on_change
        self.button = DrawButton(
            viewer,
            self._follow,
            text="Region",
            tooltip="Then drag a rectangle on the image. A click returns to the whole view. "
            "Under Settings, Run can take it too.",
        )
        self._outline = Outline(viewer, "Region", "yellow")
        self._corners: NDArray[np.float64] | None = None
        self._shape: tuple[int, ...] = ()
        self._drawn: Box | None = None

    def box(self, layer: Image, axes: str, longest: int) -> tuple[Box, bool]:
        """In the current plane; and whether it had to be cut to its middle."""
        require_plane(self._viewer, layer, axes)
        if (
            self._shape != finest_level(layer).shape
            or self._outline.layer not in self._viewer.layers
        ):
            self._forget()
        corners = view_corners(layer) if self._corners is None else self._corners
        return box_between(self._viewer, layer, corners, longest)

    @property
    def drawn(self) -> Box | None:
        """In the plane in which it was drawn."""
        is_there = self._corners is not None and self._outline.layer in self._viewer.layers
        return self._drawn if is_there else None

    def clear(self) -> None:
        self.button.release()
        self._forget()

    def _forget(self) -> None:
        self._corners = None
        self._outline.remove()

    def _follow(self, start: Any, end: Any, has_ended: bool) -> None:
        viewer, layer = self._viewer, self._source.layer.value
        if layer is None:
            return
        try:
            axes, self._shape = shown_axes(viewer, layer), finest_level(layer).shape
        except ValueError:  # the preview says how to turn the view
            return
        corners = np.array([in_data(viewer, layer, position) for position in (start, end)])
        box, _ = box_between(viewer, layer, corners, max(self._shape))
        self._outline.show(layer, axes, edge_path(box, axes))
        if has_ended:
            self._corners, self._drawn = corners, box
            if min(box[axis].stop - box[axis].start for axis in axes) < _SMALLEST_SIDE:
                self._forget()
            self._on_change()
