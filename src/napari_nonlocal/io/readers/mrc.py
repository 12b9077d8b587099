"""MRC, from electron microscopes. Pixels are taken in the order in which they are stored."""

from pathlib import Path

import mrcfile

from napari_nonlocal.io.readers.base import Calibration, Contents, RawFrames


def read_mrc(path: Path) -> Contents:
    # Permissive, since many microscopes write headers that are not quite to the standard.
    with mrcfile.open(path, header_only=True, permissive=True) as mrc:
        header = mrc.header
        shape = mrcfile.utils.data_shape_from_header(header)
        offset = header.nbytes + int(header.nsymbt)
        pixels = RawFrames(
            path, offset, shape, mrcfile.utils.data_dtype_from_header(header), len(shape) - 2
        )
        sizes = mrc.voxel_size.item()
        axes = {2: "YX", 3: "ZYX" if header.ispg else "TYX", 4: "TZYX"}[len(shape)]
        directions = int(header.mapc), int(header.mapr), int(header.maps)
    if sorted(directions) != [1, 2, 3]:
        directions = 1, 2, 3
    calibration: Calibration = {
        letter: (float(f"{sizes[direction - 1]:.7g}"), "Å")
        for letter, direction in zip("XYZ", directions, strict=True)
    }
    return Contents(pixels, axes, calibration)
