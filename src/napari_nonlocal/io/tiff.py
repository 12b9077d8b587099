"""TIFF files."""

import os
from pathlib import Path
from typing import Any

import tifffile
from numpy.typing import NDArray

from napari_nonlocal.stack.axes import LETTERS


def read_tiff(path: Path) -> tuple[NDArray[Any], str | None]:
    """The pixels, and their axes if the file names them all."""
    with tifffile.TiffFile(path) as tiff:
        series = tiff.series[0]
        return series.asarray(), series.axes if set(series.axes) <= set(LETTERS) else None


def write_tiff(path: Path, image: NDArray[Any], axes: str) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        photometric = "rgb" if axes.endswith("S") and image.shape[-1] > 2 else "minisblack"
        tifffile.imwrite(partial, image, photometric=photometric, metadata={"axes": axes})
        os.replace(partial, path)  # noqa: PTH105
    finally:
        partial.unlink(missing_ok=True)
