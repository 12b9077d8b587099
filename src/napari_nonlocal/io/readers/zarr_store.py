"""OME-Zarr 0.4 to 0.6, plates of them, and plain zarr; zipped too."""

import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from natsort import natsorted
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.errors import UnreadableError, too_new
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels, View
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.appearance import Appearance, LookupTable
from napari_nonlocal.stack.axes import axes_from_names, unnamed_axes
from napari_nonlocal.stages.box import Index

OWN_ATTRIBUTES = "napari-nonlocal"
OUTPUT_VERSION = 1

_NODE_FILES = ("zarr.json", ".zarray", ".zgroup")
_NEWEST_ZARR, _NEWEST_OME = 3, (0, 6)


class ZarrPixels(LazyPixels):
    def __init__(self, path: Path, array: zarr.Array) -> None:
        self.path = path
        self.shape = array.shape
        self.dtype = array.dtype
        self.chunks = array.chunks
        # A zip file must be closed in the end, and cannot be sent to another process.
        self._name = array.path
        self._array: Any = None if path.is_file() else array
        self._zipped = Handle(_opened, path) if path.is_file() else None

    def _read(self, box: Index) -> NDArray[Any]:
        if self._zipped is None:
            return self._array[box]
        with self._zipped.use() as root:
            return zarr.open_array(root.store, path=self._name, mode="r")[box]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    if path.is_dir():
        node = path / "zarr.json"
        version = json.loads(node.read_bytes()).get("zarr_format", 0) if node.is_file() else 0
        if version > _NEWEST_ZARR:
            raise too_new(path, "zarr", version, "zarr napari-nonlocal")
        yield zarr.open(path, mode="r")
        return
    with zipfile.ZipFile(path) as archive:  # a zipped folder has the store one level down
        nodes = (name.rpartition("/") for name in archive.namelist())
        top = min((folder for folder, _, name in nodes if name in _NODE_FILES), key=len, default="")
    with closing(zarr.storage.ZipStore(path, mode="r")) as store:
        yield zarr.open(store, path=top, mode="r")


def read(path: Path, _: str | None) -> list[Series]:
    with _opened(path) as root:
        return [Series(partial(_contents, path, name), name) for name in _images(path, root, "")]


def _ome(node: Any) -> Any:
    return node.attrs.get("ome", node.attrs)


def _images(path: Path, node: Any, name: str) -> Iterator[str]:
    """The fields of a plate's wells, or whatever images a group holds."""
    ome = _ome(node)
    version = str(ome.get("version", "")) if "ome" in node.attrs else ""
    if tuple(map(int, re.findall(r"\d+", version)[:2])) > _NEWEST_OME:
        raise too_new(path, "OME-Zarr", version, "napari-nonlocal")
    if isinstance(node, zarr.Array) or "multiscales" in ome:
        yield name
    elif "well" in ome:
        yield from (f"{name}/{field['path']}".lstrip("/") for field in ome["well"]["images"])
    else:
        wells = [well["path"] for well in ome.get("plate", {}).get("wells", ())]
        for member in wells or natsorted(set(node) - {"OME", "labels", "tables"}):
            yield from _images(path, node[member], f"{name}/{member}".lstrip("/"))


def _contents(path: Path, name: str) -> Contents:
    with _opened(path) as root:
        node = root[name] if name else root
        if isinstance(node, zarr.Group):
            return _multiscale_contents(path, node)
    names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS")
    axes = axes_from_names(tuple(names or ())) or unnamed_axes(node.shape)
    return Contents(ZarrPixels(path, node), axes)


def _multiscale_contents(path: Path, node: zarr.Group) -> Contents:
    multiscale = _ome(node)["multiscales"][0]
    if (array := node.get(finest := multiscale["datasets"][0]["path"])) is None:
        raise UnreadableError(f"{path} lacks its array {finest}: it was not copied whole.")
    described, steps = _coordinates(multiscale)
    stored, units = "".join(map(_letter, described)), [symbol_of(a.get("unit")) for a in described]
    scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
    for step in steps:
        factor = step.get("scale", 1)
        scale, shift = scale * factor, shift * factor + step.get("translation", 0)
    ignored = [one["type"] for one in steps if not {"scale", "translation"} & set(one)]
    warnings = [
        f"{path.name}: its {kind} is not applied." for kind in ignored if kind != "identity"
    ]
    calibration: Calibration = dict(
        zip(stored, zip(scale.tolist(), units, strict=True), strict=True)
    )
    places = zip(stored, shift.tolist(), units, strict=True)
    position = {letter: (at, unit) for letter, at, unit in places if at and letter in "ZYX"}

    # The format fixes the order of axes and has none for RGB, so our outputs note their own.
    own = node.attrs.get(OWN_ATTRIBUTES, {})
    if own.get("format_version", OUTPUT_VERSION) > OUTPUT_VERSION:
        raise too_new(path, "this plugin's OME-Zarr", own["format_version"], "napari-nonlocal")
    axes = own.get("axes", stored)
    order = tuple(map(stored.index, axes.replace("S", "C"))) if own else tuple(range(array.ndim))
    shown = _ome(node).get("omero", {})
    channels = shown.get("channels", ())
    mode = {"color": "composite", "greyscale": "grayscale"}.get(shown.get("rdefs", {}).get("model"))
    return Contents(
        View(ZarrPixels(path, array), order),
        axes,
        calibration,
        tuple(channel.get("label") or "" for channel in channels),
        Appearance(tuple(map(_lut, channels)), mode, position),
        own.get("recipe"),
        coarser=partial(_levels, path, node.path, multiscale["datasets"][1:], order),
    ).warning(*warnings)


def _coordinates(multiscale: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """Return the axes, and the transformations that take the finest level's indices to them."""
    steps = list(multiscale["datasets"][0].get("coordinateTransformations") or ())
    if systems := multiscale.get("coordinateSystems"):  # from 0.6; the other systems are views
        output = steps[0].get("output") if steps else None
        name = output.get("name") if isinstance(output, dict) else output
        axes = next((one for one in systems if one["name"] == name), systems[0])["axes"]
    else:
        axes = multiscale.get("axes", "tczyx")
        steps += multiscale.get("coordinateTransformations") or ()
    described = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    return described, [one for step in steps for one in step.get("transformations", [step])]


def _levels(path: Path, name: str, datasets: list[Any], order: tuple[int, ...]) -> list[View]:
    with _opened(path) as root:
        node = zarr.open_group(root.store, path=name, mode="r")
        return [View(ZarrPixels(path, node[one["path"]]), order) for one in datasets]


def _letter(axis: dict[str, str]) -> str:
    by_type = {"time": "T", "channel": "C"}.get(axis.get("type", ""))
    return by_type or axes_from_names((axis["name"],)) or "?"


def _lut(channel: dict[str, Any]) -> LookupTable:
    digits, window = str(channel.get("color")).lstrip("#"), channel.get("window") or {}
    colour = bytes.fromhex(digits) if re.fullmatch("[0-9a-fA-F]{6}", digits) else b""
    limits = (window["start"], window["end"]) if {"start", "end"} <= set(window) else None
    return LookupTable.of(tuple(colour), limits, inverted=bool(channel.get("inverted")))
