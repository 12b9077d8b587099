"""Which pixels of a layer the user is looking at, or pointing to."""

from typing import Any

import napari
import numpy as np
from napari.layers import Image, Shapes
from numpy.typing import NDArray

from napari_nonlocal.gui.layers.sources import finest_level
from napari_nonlocal.stack.axes import Index


def in_data(layer: Image, position: Any) -> NDArray[np.float64]:
    """A world position in the layer's finest pixels; it may have more or fewer dimensions."""
    return np.asarray(layer.world_to_data(tuple(position)), float)


def shown_axes(viewer: napari.Viewer, layer: Image) -> list[int]:
    """The layer's axes that run down and across the screen."""
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    if len(shown) != 2 or min(shown) < 0:
        raise ValueError("Switch the viewer to 2D, showing this layer's Y and X.")
    return shown


def current_plane(viewer: napari.Viewer, layer: Image) -> Index:
    shape, shown = finest_level(layer).shape, shown_axes(viewer, layer)
    place = np.clip(
        np.rint(in_data(layer, viewer.dims.point)), 0, np.subtract(shape[: layer.ndim], 1)
    )
    whole = [axis in shown or axis >= layer.ndim for axis in range(len(shape))]
    return tuple(
        slice(0, size) if is_whole else slice(int(place[axis]), int(place[axis]) + 1)
        for axis, (size, is_whole) in enumerate(zip(shape, whole, strict=True))
    )


def require_plane(viewer: napari.Viewer, layer: Image, axes: str) -> None:
    if {axes[axis] for axis in shown_axes(viewer, layer)} != {"Y", "X"}:
        raise ValueError("Turn the view so that it shows this layer's Y and X.")


def drawn_corners(
    viewer: napari.Viewer, layer: Image, shapes: Any, index: int
) -> NDArray[np.float64]:
    """The vertices of a shape or point, in the pixels of `layer`."""
    corners = []
    for vertex in np.atleast_2d(shapes.data[index]):
        position = np.array(viewer.dims.point, float)
        position[-shapes.ndim :] = shapes.data_to_world(vertex)
        corners.append(in_data(layer, position))
    return np.array(corners)


def preview_box(viewer: napari.Viewer, layer: Image, axes: str, longest: int) -> tuple[Index, bool]:
    """The selected shapes layer's last rectangle, else the view; and whether it had to be cut."""
    require_plane(viewer, layer, axes)
    box = list(current_plane(viewer, layer))
    corners = layer.corner_pixels * (
        layer.downsample_factors[layer.data_level] if layer.multiscale else 1
    )
    shapes = viewer.layers.selection.active
    if isinstance(shapes, Shapes) and "rectangle" in shapes.shape_type:
        index = max(n for n, kind in enumerate(shapes.shape_type) if kind == "rectangle")
        corners = drawn_corners(viewer, layer, shapes, index)
    capped = False
    for axis in shown_axes(viewer, layer):
        start = int(np.clip(np.rint(corners[:, axis].min()), 0, box[axis].stop - 1))
        stop = int(np.clip(np.rint(corners[:, axis].max()) + 1, start + 1, box[axis].stop))
        excess = max(stop - start - longest, 0)
        box[axis], capped = (
            slice(start + excess // 2, stop - (excess + 1) // 2),
            capped or excess > 0,
        )
    return tuple(box), capped
