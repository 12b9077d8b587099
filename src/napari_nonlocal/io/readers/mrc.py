"""MRC, from electron microscopes. Pixels are taken in the order in which they are stored."""

from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.pixels.raw import RawFrames
from napari_nonlocal.stack.appearance import Appearance

_IMOD_STAMP, _IMOD_FIELDS = 1146047817, 152  # the stamp and the flags start at this byte
_SIGNED_BYTES = 1


def read(path: Path, _: str | None) -> list[Series]:
    # Permissive, since many microscopes write headers that are not quite to the standard.
    with mrcfile.open(path, header_only=True, permissive=True) as mrc:
        header = mrc.header
        shape = mrcfile.utils.data_shape_from_header(header)
        offset = header.nbytes + int(header.nsymbt)
        pixels = RawFrames(path, offset, shape, _dtype(header), len(shape) - 2)
        sizes = mrc.voxel_size.item()
        axes = {2: "YX", 3: "ZYX" if header.ispg else "TYX", 4: "TZYX"}[len(shape)]
        origin = header.origin.item()
        directions = int(header.mapc), int(header.mapr), int(header.maps)
    if sorted(directions) != [1, 2, 3]:
        directions = 1, 2, 3
    calibration: Calibration = {
        letter: (float(f"{sizes[direction - 1]:.7g}"), "Å")
        for letter, direction in zip("XYZ", directions, strict=True)
    }
    position: Calibration = {
        letter: (origin[direction - 1], "Å")
        for letter, direction in zip("XYZ", directions, strict=True)
        if any(origin)
    }
    return [
        Series.of(Contents(pixels, axes, calibration, appearance=Appearance(position=position)))
    ]


def _dtype(header: Any) -> np.dtype[Any]:
    """The standard's bytes are signed, but IMOD's are only if it says so."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_FIELDS)
    if header.mode == 0 and stamp == _IMOD_STAMP and not flags & _SIGNED_BYTES:
        return np.dtype(np.uint8)
    return mrcfile.utils.data_dtype_from_header(header)
