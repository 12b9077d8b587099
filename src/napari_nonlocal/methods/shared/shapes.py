"""Patch shapes, as square arrays of weights centred on their pixel."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Floats

FAMILIES = ("discs", "half-pies", "quarter-pies", "bands")

_RADII = (2.0, 2 * np.sqrt(2), 4.0)  # areas of 12.5, 25 and 50 pixels
_SUBPIXELS = 8
_SLIVER = 0.05


def _covered(inside: Callable[[Any, Any], Any], reach: float) -> Floats:
    """Return each pixel's share of area inside a figure."""
    side = 2 * int(np.ceil(reach - 0.5)) + 1
    y, x = (np.indices((side * _SUBPIXELS,) * 2) + 0.5) / _SUBPIXELS - side / 2
    area = inside(y, x).reshape(side, _SUBPIXELS, side, _SUBPIXELS).mean(axis=(1, 3))
    return np.where(area > _SLIVER, area, 0.0)


def disc(radius: float) -> Floats:
    return _covered(lambda y, x: np.hypot(y, x) <= radius, radius)


def _band(length: float, angle: float) -> Floats:
    def inside(y: Any, x: Any) -> Any:
        along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        return (np.abs(along) <= length / 2) & (np.abs(across) <= length / 8)

    return _covered(inside, length / 2 + 0.5)


def _pies(radius: float, *, quarter: bool) -> list[Floats]:
    pie = disc(radius)
    centre = len(pie) // 2
    pie[:, :centre] = 0
    if quarter:
        pie[:centre] = 0
    return [np.rot90(pie, turns) for turns in range(4)]


def family(name: str) -> list[Floats]:
    if name == "discs":
        return [disc(radius) for radius in _RADII]
    if name == "bands":
        return [_band(2 * r * np.sqrt(np.pi), n * np.pi / 4) for r in _RADII for n in range(4)]
    quarter = name == "quarter-pies"
    growth = 2 if quarter else np.sqrt(2)
    return [pie for radius in _RADII for pie in _pies(radius * growth, quarter=quarter)]


def stacked(shapes: Sequence[Floats]) -> Floats:
    """Put the shapes on one common square, each summing to 1."""
    side = max(max(shape.shape) for shape in shapes)
    return np.stack(
        [np.pad(s / s.sum(), [((side - length) // 2,) * 2 for length in s.shape]) for s in shapes]
    )


def directions(shapes: Floats) -> NDArray[np.complex128]:
    """Return where each shape points, or its long axis, as x + iy with y up; 0 for a disc."""
    y, x = np.indices(shapes.shape[1:]) - shapes.shape[1] // 2
    centroid, elongation = ((shapes * (x - 1j * y) ** power).sum(axis=(1, 2)) for power in (1, 2))
    axis = np.exp(0.5j * np.angle(elongation)) * (np.abs(elongation) > 0.1)
    return np.where(np.abs(centroid) > 0.1, np.exp(1j * np.angle(centroid)), axis)
