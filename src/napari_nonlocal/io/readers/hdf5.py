"""HDF5. Each array of numbers is a series, and the largest is the one that the file stands for."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from natsort import natsorted
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Calibration, Contents, Series, missing_library
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels
from napari_nonlocal.stack.axes import axes_from_names, unnamed_axes
from napari_nonlocal.stages.box import Index


def opened(path: Path) -> h5py.File:
    return h5py.File(path, "r", locking=False)  # many network drives have no locks


def text_of(value: Any) -> str:
    """Imaris stores text as an array of single characters."""
    if isinstance(value, np.ndarray):
        value = value.tobytes() if value.dtype == "S1" else "".join(map(text_of, value.flat))
    return value.decode(errors="replace").strip("\0") if isinstance(value, bytes) else str(value)


def values_of(dataset: h5py.Dataset, box: Index) -> NDArray[Any]:
    """With the library of further compressions, if the dataset needs one."""
    settings = dataset.id.get_create_plist()
    filters = (settings.get_filter(n)[0] for n in range(settings.get_nfilters()))
    if not all(map(h5py.h5z.filter_avail, filters)):
        try:
            import_module("hdf5plugin")
        except ModuleNotFoundError:
            raise missing_library(Path(dataset.file.filename), "hdf5plugin") from None
    return dataset[box].astype(dataset.dtype.newbyteorder("="), copy=False)


class _Dataset(LazyPixels):
    def __init__(self, path: Path, name: str, dataset: h5py.Dataset) -> None:
        self.path, self._name = path, name
        self.shape, self.dtype = dataset.shape, dataset.dtype.newbyteorder("=")

    def _read(self, box: Index) -> NDArray[Any]:
        with opened(self.path) as file:
            return values_of(file[self._name], box)


def read(path: Path, _: str | None) -> list[Series]:
    with opened(path) as file:
        sizes = dict(_arrays(file, "", set()))
    largest = max(sizes.values(), default=0)
    return [
        Series(partial(_contents, path, name), name, is_own=sizes[name] == largest)
        for name in natsorted(sizes)
    ]


def _arrays(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, int]]:
    """Their names and sizes, through links too."""
    for name, member in group.items():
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


def _contents(path: Path, name: str) -> Contents:
    with opened(path) as file:
        dataset = file[name]
        pixels = _Dataset(path, name, dataset)
        axes = _axes(dataset)
        attributes = dict(dataset.attrs)
    sizes = np.ravel(attributes.get("element_size_um", ())).tolist()
    calibration: Calibration = {a: (n, "µm") for a, n in zip("XYZ", sizes[::-1], strict=False)}
    if axes == "???" and len(sizes) == 3 and pixels.shape[-1] > 4:  # as Fiji's HDF5 plugin writes
        axes = "ZYX"
    names = tuple(map(text_of, np.ravel(attributes.get("channel_names", ()))))
    return Contents(pixels, axes, calibration, names)


def _axes(dataset: h5py.Dataset) -> str:
    """From its dimension labels or scales, or from the attributes of ilastik and others."""
    options = [[one.label or (Path(one[0].name).name if len(one) else "") for one in dataset.dims]]
    for key in ("axes", "dims", "dimension_order"):
        value = dataset.attrs.get(key, "")
        options += [list(map(text_of, np.ravel(value))), list(text_of(value))]
    with suppress(KeyError, TypeError, ValueError):
        options.append([axis["key"] for axis in json.loads(dataset.attrs["axistags"])["axes"]])
    named = (axes_from_names(tuple(one)) for one in options if len(one) == dataset.ndim)
    return next(filter(None, named), unnamed_axes(dataset.shape))
