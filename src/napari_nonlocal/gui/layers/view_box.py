"""Which pixels of a layer the user is looking at, or pointing to."""

from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer
from numpy.typing import NDArray

from napari_nonlocal.gui.layers.metadata import finest_level
from napari_nonlocal.stages.box import Box, whole, with_span


def _to_viewer_units(viewer: napari.Viewer, layer: Layer) -> NDArray[np.float64]:
    """A layer's own world is in its units, and the viewer's in the finest that any layer has."""
    shared = viewer.dims.units
    if shared is None or len(shared) < layer.ndim:
        return np.ones(layer.ndim)
    pairs = zip(layer.units, shared[-layer.ndim :], strict=True)
    return np.array(
        [(1 * a).to(b).m if a != b and a.is_compatible_with(b) else 1 for a, b in pairs]
    )


def in_data(viewer: napari.Viewer, layer: Layer, position: Any) -> NDArray[np.float64]:
    """A position in the viewer, in the layer's finest pixels."""
    own = np.pad(np.asarray(position, float), (layer.ndim, 0))[-layer.ndim :]
    return np.asarray(layer.world_to_data(own / _to_viewer_units(viewer, layer)), float)


def in_viewer(viewer: napari.Viewer, layer: Layer, place: Any) -> NDArray[np.float64]:
    """Along the axes that the layer lacks, it is where the sliders are."""
    position = np.array(viewer.dims.point, float)
    position[-layer.ndim :] = layer.data_to_world(place) * _to_viewer_units(viewer, layer)
    return position


def pixel_on_screen(viewer: napari.Viewer, layer: Image, axis: int) -> float:
    size = layer.scale[axis] * _to_viewer_units(viewer, layer)[axis]
    return viewer.scene.camera.zoom * abs(size)


def shown_axes(viewer: napari.Viewer, layer: Image) -> list[int]:
    """The layer's axes that run down and across the screen."""
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    if len(shown) != 2 or min(shown) < 0:
        raise ValueError("Switch the viewer to 2D, showing this layer's Y and X.")
    return shown


def current_place(viewer: napari.Viewer, layer: Image) -> list[int]:
    last = np.subtract(finest_level(layer).shape[: layer.ndim], 1)
    return np.rint(in_data(viewer, layer, viewer.dims.point)).clip(0, last).astype(int).tolist()


def current_plane(viewer: napari.Viewer, layer: Image) -> Box:
    box, shown = whole(finest_level(layer).shape), shown_axes(viewer, layer)
    for axis, place in enumerate(current_place(viewer, layer)):
        if axis not in shown:
            box = with_span(box, axis, place, place + 1)
    return box


def require_plane(viewer: napari.Viewer, layer: Image, axes: str) -> None:
    if {axes[axis] for axis in shown_axes(viewer, layer)} != {"Y", "X"}:
        raise ValueError("Turn the view so that it shows this layer's Y and X.")


def view_corners(layer: Image) -> NDArray[Any]:
    factors = (
        layer.downsample_factors[layer.data_level] if layer.multiscale else np.ones(layer.ndim)
    )
    first, last = layer.corner_pixels
    return np.array([first * factors[: layer.ndim], (last + 1) * factors[: layer.ndim] - 1])


def box_between(
    viewer: napari.Viewer, layer: Image, corners: NDArray[Any], longest: int
) -> tuple[Box, bool]:
    """In the current plane; and whether it had to be cut to its middle."""
    box, capped = current_plane(viewer, layer), False
    for axis in shown_axes(viewer, layer):
        start = int(np.clip(np.rint(corners[:, axis].min()), 0, box[axis].stop - 1))
        stop = int(np.clip(np.rint(corners[:, axis].max()) + 1, start + 1, box[axis].stop))
        excess = max(stop - start - longest, 0)
        box = with_span(box, axis, start + excess // 2, stop - (excess + 1) // 2)
        capped |= excess > 0
    return box, capped


def look_at(viewer: napari.Viewer, layer: Image, place: list[int], plane: list[int]) -> None:
    """Turn the sliders and the camera to a pixel, with the layer's axes `plane` on screen."""
    dims, first = viewer.dims, viewer.dims.ndim - layer.ndim
    dims.ndisplay, shown = 2, [first + axis for axis in plane]
    if set(dims.displayed) != set(shown):
        dims.order = (*(axis for axis in range(dims.ndim) if axis not in shown), *shown)
    turn_sliders(viewer, layer, place)
    viewer.scene.camera.center = (0, *in_viewer(viewer, layer, place)[list(dims.displayed)])


def turn_sliders(viewer: napari.Viewer, layer: Image, place: list[int]) -> None:
    viewer.dims.point = tuple(in_viewer(viewer, layer, place))
