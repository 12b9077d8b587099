"""OME-Zarr 0.4 and 0.5, at their finest level, and plain zarr arrays."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Contents, LazyPixels, UnreadableError
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.axes import Index, axes_from_names

OWN_ATTRIBUTES = "napari-nonlocal"
OUTPUT_VERSION = 1


class ZarrPixels(LazyPixels):
    """A zarr array with its axes in another order: axis n here is its axis `order[n]`."""

    def __init__(self, path: Path, array: zarr.Array, order: tuple[int, ...]) -> None:
        self.path, self._array, self._order = path, array, order
        self.shape, self.dtype = tuple(array.shape[n] for n in order), array.dtype
        self.chunks = tuple(array.chunks[n] for n in order)

    def _read(self, box: Index) -> NDArray[Any]:
        return self._array[tuple(box[n] for n in np.argsort(self._order))].transpose(self._order)


def read_zarr(path: Path, series: int | None) -> Contents:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get(
            "_ARRAY_DIMENSIONS"
        )
        axes = axes_from_names(tuple(names or ())) or "?" * node.ndim
        return Contents(ZarrPixels(path, node, tuple(range(node.ndim))), axes)

    ome = node.attrs.get("ome", node.attrs)
    if "multiscales" not in ome:
        return _read_member(path, node, series)
    if series:
        raise UnreadableError(f"{path} has one series, and no {series}.")
    multiscale = ome["multiscales"][0]
    finest = multiscale["datasets"][0]
    array = node[finest["path"]]
    described = [{"name": a} if isinstance(a, str) else a for a in multiscale.get("axes", "tczyx")]
    stored = "".join(map(_letter, described))
    scale = np.ones(array.ndim)
    for holder in (finest, multiscale):
        for transformation in holder.get("coordinateTransformations") or ():
            scale *= transformation.get("scale", 1)
    calibration = {
        letter: (float(step), symbol_of(axis.get("unit")))
        for letter, step, axis in zip(stored, scale, described, strict=True)
    }

    # The format fixes the order of axes and has none for RGB, so our outputs note their own.
    own = node.attrs.get(OWN_ATTRIBUTES, {})
    axes = own.get("axes", stored)
    order = tuple(map(stored.index, axes.replace("S", "C"))) if own else tuple(range(array.ndim))
    names = tuple(
        channel.get("label") or "" for channel in ome.get("omero", {}).get("channels", ())
    )
    return Contents(ZarrPixels(path, array, order), axes, calibration, names, own.get("recipe"))


def _letter(axis: dict[str, str]) -> str:
    by_type = {"time": "T", "channel": "C"}.get(axis.get("type", ""))
    return by_type or axes_from_names((axis["name"],)) or "?"


def _read_member(path: Path, group: zarr.Group, series: int | None) -> Contents:
    """A group that only holds images, as a converter's series or a plain zarr file do."""
    names = sorted(set(group) - {"OME", "labels"}, key=lambda name: (len(name), name))
    if len(names) == 1 or (series is not None and 0 <= series < len(names)):
        return read_zarr(path / names[series or 0], None)
    raise UnreadableError(
        f"{path} is a zarr group and not an image. Choose one of its {len(names)} members with "
        f"`series`, or open it by its path: {', '.join(names[:8])}"
    )
