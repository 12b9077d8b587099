"""The intensity over time at a point or in a shape, or along a line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.draw import polygon2mask

from napari_nonlocal.gui.layers.selection import Step
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stages.box import Box

_PIXELS_PER_READ = 4_000_000


@dataclass(frozen=True)
class Probe:
    kind: str  # "point", or a napari shape type
    corners: NDArray[np.float64]  # (vertex, 2), as Y and X in pixels
    layout: Layout
    plane: Box

    @property
    def is_line(self) -> bool:
        return self.kind in ("line", "path")

    def positions(self, count: int, steps: dict[str, Step]) -> tuple[str, NDArray[np.float64]]:
        """The title and the values of the axis along which `count` values were measured."""
        if self.is_line:
            (height, unit), (width, other) = steps["Y"], steps["X"]
            sizes = (height, width) if unit and unit == other else (1, 1)
            along = _lengths(self.corners), _lengths(self.corners * sizes)
            name = unit if unit and unit == other else "pixels"
            return f"Distance, {name}", np.interp(np.arange(count), *along)
        size, unit = steps[self.layout.across or "T"]
        measure, index = ("Time", "Frame") if self.layout.across == "T" else ("Depth", "Slice")
        return f"{measure}, {unit}" if unit else index, np.arange(count, dtype=float) * (
            size if unit else 1
        )

    def measure(self, array: Array) -> NDArray[np.float64]:
        if tuple(array.shape) != self.layout.shape:
            raise ValueError("A trace needs two layers of one shape.")
        size = np.array([self.layout.size("Y"), self.layout.size("X")])
        low = np.clip(np.floor(self.corners.min(axis=0)), 0, size).astype(int)
        high = np.clip(np.ceil(self.corners.max(axis=0)) + 1, 0, size).astype(int)
        if (high <= low).any():
            raise ValueError("The mark lies outside the image.")
        spans = dict(zip(self.layout.axes, self.plane, strict=True))
        spans |= {"Y": range(low[0], high[0]), "X": range(low[1], high[1])}
        if self.is_line:
            return _profile(self._grey(array, spans)[0], self.corners - low)
        if self.layout.across is None:
            raise ValueError("A trace needs a time or depth axis; draw a line for a profile.")
        mask = _mask(self.kind, self.corners - low, tuple(high - low))
        frames = self.layout.size(self.layout.across)
        step = max(min(_PIXELS_PER_READ // mask.size, 64), 1)
        runs = (
            {self.layout.across: range(first, min(first + step, frames))}
            for first in range(0, frames, step)
        )
        return np.concatenate(
            [self._grey(array, spans | run)[:, mask].mean(axis=1) for run in runs]
        )

    def _grey(self, array: Array, spans: dict[str, range]) -> NDArray[np.float64]:
        checkpoint()
        piece = read(array, self.layout.box(**spans))
        return self.layout.as_block(piece)[: self.layout.colours].mean(axis=0, dtype=float)


def _lengths(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))


def _profile(plane: NDArray[np.float64], corners: NDArray[np.float64]) -> NDArray[np.float64]:
    along = _lengths(corners)
    points = [np.interp(np.arange(along[-1] + 1e-6), along, values) for values in corners.T]
    return ndimage.map_coordinates(plane, np.round(points, 6), order=1, cval=np.nan)


def _mask(kind: str, corners: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.bool_]:
    centre = corners.mean(axis=0)
    if kind == "ellipse":  # stored as the corners of its box
        angles = np.linspace(0, 2 * np.pi, 90)[:, None]
        corners = (
            centre
            + (
                np.cos(angles) * (corners[1] - corners[0])
                + np.sin(angles) * (corners[3] - corners[0])
            )
            / 2
        )
    mask = np.zeros(shape, bool) if kind == "point" else polygon2mask(shape, corners)
    if not mask.any():
        mask[tuple(np.clip(np.rint(centre).astype(int), 0, np.subtract(shape, 1)))] = True
    return mask
