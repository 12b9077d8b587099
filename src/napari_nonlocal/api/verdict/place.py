"""A small part of one plane, before and after, to look at."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Floats


@dataclass(frozen=True, eq=False)
class Place:
    pixel: tuple[int, ...]  # its frame, slice, row and column in the stack
    score: float  # how much was lost at the worst place, and the contrast at a typical one
    raw: Floats  # around it, as (colours, height, width)
    result: Floats

    def described(self, shape: tuple[int, ...]) -> str:
        """Say where it is, counting from 0 as the viewer does."""
        axes = zip(("frame", "slice", "row", "column"), self.pixel, shape, strict=True)
        return ", ".join(f"{name} {index}" for name, index, size in axes if size > 1)

    def pictures(self) -> dict[str, NDArray[np.uint8]]:
        """Return them by title, as (height, width, RGB). Raw and result share their grey levels."""
        residual = self.raw - self.result
        low, high = np.nanpercentile(self.result, [0.1, 99.9])
        noise = np.nanpercentile(np.abs(residual), 68)
        top = max(3 * noise, np.nanpercentile(np.abs(residual), 99.8))
        low, high = (
            min(low, np.nanpercentile(self.raw, 5)),
            max(high + noise, np.nanpercentile(self.raw, 99.5)),
        )
        return {
            "Raw": _picture(self.raw, low, high),
            "Result": _picture(self.result, low, high),
            "Residual": _picture(residual, -top, top),
        }


def _picture(colours: Floats, low: float, high: float) -> NDArray[np.uint8]:
    shares = (colours - low) / (high - low) if high > low else np.full(colours.shape, 0.5)
    levels = np.rint(255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)
    return np.moveaxis(np.broadcast_to(levels, (3, *levels.shape[1:])), 0, -1)
