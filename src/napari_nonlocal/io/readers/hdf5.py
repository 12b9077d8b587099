"""HDF5. Each array of numbers is a series, and the largest is the one that the file stands for."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from natsort import natsorted
from numpy.typing import NDArray

from napari_nonlocal.io.readers import bigdataviewer
from napari_nonlocal.io.readers.base import Calibration, Contents, Series, listed
from napari_nonlocal.io.readers.errors import UnreadableError, dispensable, no_image
from napari_nonlocal.io.readers.pixels.datasets import opened, text_of, values_of
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels
from napari_nonlocal.stack.axes import axes_from_names, unnamed_axes
from napari_nonlocal.stages.box import Index


class _Dataset(LazyPixels):
    def __init__(self, path: Path, name: str, dataset: h5py.Dataset) -> None:
        self.path, self._name = path, name
        self.shape, self.dtype = dataset.shape, dataset.dtype.newbyteorder("=")

    def _read(self, box: Index) -> NDArray[Any]:
        with opened(self.path) as file:
            return values_of(file[self._name], box)


def read(path: Path, _: str | None) -> list[Series]:
    with opened(path) as file:
        if bigdataviewer.wrote(file):
            return bigdataviewer.read(path, file)
        sizes = dict(_arrays(file, "", set()))
    broken = [name for name, size in sizes.items() if not size]
    sizes = {name: size for name, size in sizes.items() if size}
    warnings = [f"{path.name}: the links {listed(broken)} lead to nothing."] if broken else []
    if not sizes:
        detail = "none of its datasets is an array of numbers with two axes or more"
        raise UnreadableError(warnings[0]) if broken else no_image(path, detail)
    largest = max(sizes.values())
    return [
        Series(partial(_contents, path, name, warnings), name, is_own=sizes[name] == largest)
        for name in natsorted(sizes)
    ]


def _arrays(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, int]]:
    """Their names and sizes, through links too. A broken link has the size 0."""
    for name, member in group.items():
        if member is None:
            yield prefix + name, 0
        if member is None or member.id in seen:
            continue
        seen.add(member.id)
        if isinstance(member, h5py.Group):
            yield from _arrays(member, f"{prefix}{name}/", seen)
        elif (
            isinstance(member, h5py.Dataset)
            and member.dtype.kind in "iuf"
            and member.ndim >= 2
            and member.size
        ):
            yield prefix + name, member.size


def _contents(path: Path, name: str, said: list[str]) -> Contents:
    warnings = [*said]
    with opened(path) as file:
        dataset = file[name]
        pixels = _Dataset(path, name, dataset)
        axes = _axes(path, dataset, warnings)
        attributes = dict(dataset.attrs)
    sizes = np.ravel(attributes.get("element_size_um", ())).tolist()
    calibration: Calibration = {a: (n, "µm") for a, n in zip("XYZ", sizes[::-1], strict=False)}
    if axes == "???" and len(sizes) == 3 and pixels.shape[-1] > 4:  # as Fiji's HDF5 plugin writes
        axes = "ZYX"
    names = tuple(map(text_of, np.ravel(attributes.get("channel_names", ()))))
    return Contents(pixels, axes, calibration, names).warning(*warnings)


def _axes(path: Path, dataset: h5py.Dataset, warnings: list[str]) -> str:
    """From its dimension labels or scales, or from the attributes of ilastik and others."""
    options = [[one.label or (Path(one[0].name).name if len(one) else "") for one in dataset.dims]]
    for key in ("axes", "dims", "dimension_order"):
        value = dataset.attrs.get(key, "")
        options += [list(map(text_of, np.ravel(value))), list(text_of(value))]
    with dispensable(path, "its axistags", warnings):
        tags = json.loads(dataset.attrs.get("axistags", '{"axes": []}'))
        options.append([axis["key"] for axis in tags["axes"]])
    named = (axes_from_names(tuple(one)) for one in options if len(one) == dataset.ndim)
    return next(filter(None, named), unnamed_axes(dataset.shape))
