"""Coarser grids in space and in time, and what averaging does to the noise."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.line_sums import Sums
from napari_nonlocal.kernels.region import Block, mirrored
from napari_nonlocal.methods.base.boxes import Box, Shape
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.noise.covariance import covariance_along_line
from napari_nonlocal.noise.models import Correlation
from napari_nonlocal.noise.standard import StandardNoise

FRAMES_IN_A_BIN = 4

_LOBES = 6
_ROLL_OFF = 0.25
_FAINT_CORRELATION = 0.05
_BIN_WIDTH = 0.5  # of the bell that spreads a bin over its frames, in bins
_FEWEST_FRAMES_IN_A_CHUNK = 16


def reduction_response(frequencies: Block) -> Block:
    """Of the low-pass filter, at frequencies in cycles per coarse pixel."""
    return np.cos(np.pi / 2 * np.clip((frequencies - 0.5) / _ROLL_OFF + 0.5, 0, 1))


@cache
def _root_raised_cosine() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A low-pass filter after which white noise, resampled, is still white."""
    distances, frequencies = np.linspace(0, _LOBES, 601), np.linspace(0, 1, 400)
    response = reduction_response(frequencies)
    taps = (np.cos(2 * np.pi * np.outer(distances, frequencies)) * response).sum(axis=1)
    return distances, taps * np.cos(np.pi / 2 * (distances / _LOBES) ** 3)


def _interpolation(places: NDArray[np.float64], stretch: float, size: int) -> Sums:
    reach = math.ceil(_LOBES * stretch)
    lines = np.floor(places).astype(np.int64)[:, None] + np.arange(1 - reach, reach + 1)
    weights = np.interp(np.abs(lines - places[:, None]) / stretch, *_root_raised_cosine(), right=0)
    return Sums(mirrored(lines, size), weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Reduction:
    """From `size` pixels along Y or X to about `scale` times fewer, and back."""

    size: int
    scale: float

    @property
    def coarse_size(self) -> int:
        return max(round(self.size / self.scale), 1)

    @property
    def _step(self) -> float:
        """Both grids end together, or the last coarse pixel would be noisier than the rest."""
        return self.size / self.coarse_size

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def down(self, span: range) -> Sums:
        return _interpolation((np.array(span) + 0.5) * self._step - 0.5, self._step, self.size)

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def up(self, span: range) -> Sums:
        return _interpolation((np.array(span) + 0.5) / self._step - 0.5, 1, self.coarse_size)


@dataclass(frozen=True)
class Binning:
    """From `size` frames to the means of a few, and back. A sharper filter would ring."""

    size: int

    @property
    def coarse_size(self) -> int:
        return math.ceil(self.size / FRAMES_IN_A_BIN)

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def down(self, span: range) -> Sums:
        """The last bin overlaps the one before, so that it is no noisier."""
        starts = np.minimum(np.array(span) * FRAMES_IN_A_BIN, self.size - FRAMES_IN_A_BIN)
        lines = starts[:, None] + np.arange(FRAMES_IN_A_BIN)
        return Sums(lines, np.full(lines.shape, 1 / FRAMES_IN_A_BIN))

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def up(self, span: range) -> Sums:
        frames = np.array(span)[:, None]
        lines = frames // FRAMES_IN_A_BIN + np.arange(-1, 2)
        weights = np.exp(
            -0.5 * (((frames + 0.5) / FRAMES_IN_A_BIN - 0.5 - lines) / _BIN_WIDTH) ** 2
        )
        return Sums(mirrored(lines, self.coarse_size), weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Regridded(Stage):
    """`source` times `gain`, on a coarser grid or back on the finer one."""

    source: Stage
    grids: tuple[Binning | Reduction | None, ...]  # for each axis
    gain: float = 1.0
    back: bool = False

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.source,)

    @cached_property
    def shape(self) -> Shape:
        return tuple(
            size if grid is None else grid.size if self.back else grid.coarse_size
            for grid, size in zip(self.grids, self.source.shape, strict=True)
        )

    @property
    def chunk(self) -> Shape:
        frames, *others = self.source.chunk
        if self.grids[0]:  # the fewer coarse frames are waited for, the less must be held
            frames = min(frames, max(frames // FRAMES_IN_A_BIN, _FEWEST_FRAMES_IN_A_CHUNK))
        return frames, *others

    def _sums(self, box: Box) -> list[Sums | None]:
        return [
            (grid.up if self.back else grid.down)(span) if grid else None
            for grid, span in zip(self.grids, box, strict=True)
        ]

    def needs(self, box: Box) -> tuple[Box, ...]:
        pairs = zip(self._sums(box), box, strict=True)
        return (tuple(sums.span if sums else span for sums, span in pairs),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        (block,) = blocks
        steps = list(enumerate(self._sums(box), start=1))
        for axis, sums in reversed(steps) if self.back else steps:  # X is slowest: do it on less
            if sums:
                block = sums.along(axis, block, sums.span.start)
        return block if self.gain == 1 else block * np.float32(self.gain)


def averaged(noise: StandardNoise, pixels: float) -> tuple[StandardNoise, float]:
    """The noise of a mean of so many pixels, and the gain that puts it in standard units again."""
    if noise.family == "gaussian":
        return noise, pixels**0.5
    return StandardNoise.of_photons(noise.read_variance * pixels, noise.correlation), pixels


def reduced(noise: StandardNoise, scale: float) -> tuple[StandardNoise, float]:
    """As `averaged`, for a `Reduction` along Y and X."""
    if scale == 1:
        return noise, 1.0
    grid, pixels, correlations = Reduction(round(40 * scale), scale), 1.0, []
    lines, weights = grid.down(range(_LOBES + 1, _LOBES + 4))
    filters = np.zeros((len(lines), grid.size))
    np.put_along_axis(filters, lines, weights, axis=1)
    for lags in (noise.correlation.y, noise.correlation.x):
        variance, *shared = filters @ covariance_along_line(grid.size, lags) @ filters[0]
        pixels /= max(variance, 1e-3)
        ratios = np.clip(np.divide(shared, max(variance, 1e-3)), -0.9, 0.9)
        correlations.append(tuple(ratios.tolist()) if abs(ratios[0]) > _FAINT_CORRELATION else ())
    correlation = Correlation(y=correlations[0], x=correlations[1])
    return averaged(replace(noise, correlation=correlation), float(pixels))
