"""What the formats that are stored in HDF5 share."""

from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.errors import UnreadableError, too_new
from napari_nonlocal.stages.box import Index

_SIGNATURE, _NEWEST_SUPERBLOCK = b"\x89HDF\r\n\x1a\n", 3


def opened(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)  # many network drives have no locks
    except OSError as error:
        with path.open("rb") as file:
            signature, version = file.read(len(_SIGNATURE)), int.from_bytes(file.read(1))
        if signature == _SIGNATURE and version > _NEWEST_SUPERBLOCK:
            raise too_new(path, "HDF5's superblock", version, "h5py") from error
        raise


def text_of(value: Any) -> str:
    """Imaris stores text as an array of single characters."""
    if isinstance(value, np.ndarray):
        value = value.tobytes() if value.dtype == "S1" else "".join(map(text_of, value.flat))
    return value.decode(errors="replace").strip("\0") if isinstance(value, bytes) else str(value)


def values_of(dataset: h5py.Dataset, box: Index) -> NDArray[Any]:
    """With the library of further compressions, if the dataset needs one."""
    settings = dataset.id.get_create_plist()
    for number, flags, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            import_module("hdf5plugin")
        if not (h5py.h5z.filter_avail(number) or flags & h5py.h5z.FLAG_OPTIONAL):
            raise UnreadableError(
                f"{dataset.file.filename} is compressed with HDF5 filter {number}, which neither "
                "h5py nor hdf5plugin has."
            )
    return dataset[box].astype(dataset.dtype.newbyteorder("="), copy=False)
