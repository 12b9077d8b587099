"""The places at which intensity is measured: drawn marks, shapes, points or labels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from numpy.typing import NDArray
from skimage.draw import polygon2mask

from napari_nonlocal.gui.layers.metadata import finest_level
from napari_nonlocal.gui.layers.view_box import in_data, in_viewer
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stages.box import Box, Shape

Pixels = tuple[NDArray[np.intp], ...]  # rows and columns
Places = NDArray[np.float64]  # (vertex, 2), as Y and X in the image's pixels


@dataclass(frozen=True, eq=False)
class Mark:
    name: str
    kind: str  # "point", or a napari shape type
    corners: Places

    @property
    def is_line(self) -> bool:
        return self.kind in ("line", "path")

    def pixels(self, field: Shape) -> Pixels:
        corners, centre = self.corners, self.corners.mean(axis=0)
        if self.kind == "ellipse":  # stored as the corners of its box
            angles = np.linspace(0, 2 * np.pi, 90)[:, None]
            across, down = corners[1] - corners[0], corners[3] - corners[0]
            corners = centre + (np.cos(angles) * across + np.sin(angles) * down) / 2
        low = np.clip(np.floor(corners.min(axis=0)), 0, field).astype(int)
        high = np.clip(np.ceil(corners.max(axis=0)) + 1, 0, field).astype(int)
        found = np.empty((0, 2), int)
        if self.kind != "point" and (high > low).all():
            found = low + np.argwhere(polygon2mask(tuple(high - low), corners - low))
        if not len(found):
            found = np.rint(centre).astype(int)[None]
        return tuple(found[((found >= 0) & (found < field)).all(axis=1)].T)


def marks_of(viewer: napari.Viewer, layer: Layer, image: Image, plane: list[int]) -> list[Mark]:
    """Of a Shapes or Points layer, in whichever frame each was drawn."""
    kinds = layer.shape_type if isinstance(layer, Shapes) else ["point"] * len(layer.data)
    word, marks = "Shape" if isinstance(layer, Shapes) else "Point", []
    for number, (kind, vertices) in enumerate(zip(kinds, layer.data, strict=True), start=1):
        positions = (in_viewer(viewer, layer, one) for one in np.atleast_2d(vertices))
        corners = np.array([in_data(viewer, image, position) for position in positions])
        marks.append(Mark(f"{word} {number}", kind, corners[:, plane]))
    return marks


def labelled(
    viewer: napari.Viewer, layer: Labels, image: Image, plane: list[int], along: int, place: Any
) -> Callable[[Shape], dict[str, Pixels]]:
    """Return the work of finding each label's pixels, in whichever frame it was painted.

    `along` is the image's axis of frames, and `place` is where the sliders are in it.
    """
    corners = np.tile(np.array(place, float), (3, 1))
    corners[:, plane] = (0, 0), (1, 0), (0, 1)
    origin, *others = (in_data(viewer, layer, in_viewer(viewer, image, one)) for one in corners)
    data, offset = finest_level(layer), layer.ndim - image.ndim
    own = [axis + offset for axis in plane]
    at = np.rint(origin).clip(0, np.subtract(data.shape, 1)).astype(int).tolist()
    box = tuple(
        range(size) if axis in (*own, along + offset) else range(at[axis], at[axis] + 1)
        for axis, size in enumerate(data.shape)
    )
    steps = (np.array(others) - origin)[:, own]
    return partial(_label_pixels, data, box, own, along + offset, origin[own], steps)


def _label_pixels(
    data: Array, box: Box, plane: list[int], along: int, origin: Places, steps: Places, field: Shape
) -> dict[str, Pixels]:
    labels = np.zeros([len(box[axis]) for axis in plane], data.dtype)
    for frame in box[along] if along >= 0 else [0]:
        checkpoint()
        one = tuple(range(frame, frame + 1) if n == along else span for n, span in enumerate(box))
        piece = np.moveaxis(read(data, one), plane, (0, 1)).reshape(labels.shape)
        np.maximum(labels, piece, out=labels)
    places = np.rint(origin + np.indices(field).reshape(2, -1).T @ steps).astype(int)
    inside = np.flatnonzero(((places >= 0) & (places < labels.shape)).all(axis=1))
    values = labels[*places[inside].T]
    order = np.argsort(values, kind="stable")
    numbers, starts = np.unique(values[order], return_index=True)
    groups = zip(numbers.tolist(), np.split(inside[order], starts[1:]), strict=False)
    return {f"Label {n}": np.unravel_index(members, field) for n, members in groups if n}
