"""Temporary layers on top of another one: pixels that cover a box of it, or a line."""

from typing import Any

import napari
import numpy as np
from napari.layers import Image, Vectors
from numpy.typing import ArrayLike, NDArray

from napari_nonlocal.gui.layers.metadata import TEMPORARY
from napari_nonlocal.gui.layers.placing import discard, insert
from napari_nonlocal.gui.layers.selection import LayerSnapshot
from napari_nonlocal.gui.layers.view_box import current_place, pixel_on_screen
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stages.box import Box

_WIDTH_ON_SCREEN = 2


class Overlay:
    def __init__(self, viewer: napari.Viewer, name: str) -> None:
        self._viewer, self._name = viewer, name
        self._owner: Image | None = None
        self.layer: Image | None = None

    def show(self, owner: Image, box: Box, pixels: Array, **display: Any) -> None:
        geometry = LayerSnapshot.of(owner).geometry
        corner = [span.start for span in box[: owner.ndim]]
        affine = np.array(geometry.pop("affine"), float)
        affine[:-1, -1] += np.subtract(
            owner.data_to_world(corner), owner.data_to_world([0] * owner.ndim)
        )
        if self.layer is not None and self.layer in self._viewer.layers and owner is self._owner:
            self.layer.data, self.layer.affine = pixels, affine
            self.layer.contrast_limits = display["contrast_limits"]
            return
        self.remove()
        self._owner = owner
        state = {"name": self._name, "metadata": TEMPORARY, "rgb": False, "multiscale": False}
        self.layer = Image(pixels, affine=affine, **state, **geometry, **display)
        insert(self._viewer, self.layer)

    def remove(self) -> None:
        layer, self.layer, self._owner = self.layer, None, None
        discard(self._viewer, layer)


def edge_path(box: Box, axes: list[int]) -> NDArray[np.float64]:
    """A closed path along the outer edges of a box's pixels."""
    (top, bottom), (left, right) = ((box[n].start - 0.5, box[n].stop - 0.5) for n in axes)
    return np.array([(top, left), (top, right), (bottom, right), (bottom, left), (top, left)])


class Outline:
    """A line that is as thin at any zoom."""

    def __init__(self, viewer: napari.Viewer, name: str, colour: str) -> None:
        self._viewer, self._name, self._colour = viewer, name, colour
        self._owner: Image | None = None
        self.layer: Vectors | None = None

    def show(self, owner: Image, axes: list[int], path: ArrayLike, plane: Box = ()) -> None:
        """`path` is in the owner's pixels along two of its `axes`; in `plane`, or in every one."""
        if owner is not self._owner or self.layer not in self._viewer.layers:
            self.remove()
            self._owner = owner
            style = {"edge_color": self._colour, "vector_style": "line", "opacity": 1}
            self.layer = Vectors(
                ndim=owner.ndim,
                name=self._name,
                metadata=TEMPORARY,
                blending="translucent_no_depth",
                **style,
                **LayerSnapshot.of(owner).geometry,
            )
            for event in self._events():
                event.connect(self._draw)
        self._axes, self._path, self._plane = axes, np.asarray(path, float), plane
        self._draw()
        if self.layer not in self._viewer.layers:
            insert(self._viewer, self.layer)

    def remove(self) -> None:
        layer, self.layer, self._owner = self.layer, None, None
        if layer is not None:
            for event in self._events():
                event.disconnect(self._draw)
            discard(self._viewer, layer)

    def _events(self) -> tuple[Any, ...]:
        return self._viewer.dims.events.point, self._viewer.scene.camera.events.zoom

    def _draw(self, _: object = None) -> None:
        if self.layer is None or (owner := self._owner) is None:
            return
        place = [span.start for span in self._plane[: owner.ndim]]
        points = np.tile(place or current_place(self._viewer, owner), (len(self._path), 1)) * 1.0
        points[:, self._axes] = self._path
        vectors = np.stack([points[:-1], np.diff(points, axis=0)], axis=1)
        width = _WIDTH_ON_SCREEN / pixel_on_screen(self._viewer, owner, self._axes[1])
        if self.layer.edge_width != width:
            self.layer.edge_width = width
        if not np.array_equal(self.layer.data, vectors):
            self.layer.data = vectors
