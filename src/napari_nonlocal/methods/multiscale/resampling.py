"""Resampling to coarser grids and back, and what it does to the noise."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.region import Block, Floats, Integers, mirrored
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.noise.covariance import covariance_along_line
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape
from napari_nonlocal.stages.stage import Stage


def low_pass_response(frequencies: Block) -> Block:
    """Return the gain of the low-pass filter at frequencies in cycles per coarse pixel."""
    return np.cos(np.pi / 2 * np.clip((frequencies - 0.5) / tuning.ROLL_OFF + 0.5, 0, 1))


@cache
def _root_raised_cosine() -> tuple[Floats, Floats]:
    """Tabulate a low-pass filter after which white noise, resampled, is still white."""
    distances, frequencies = np.linspace(0, tuning.LOBES, 601), np.linspace(0, 1, 400)
    response = low_pass_response(frequencies)
    taps = (np.cos(2 * np.pi * np.outer(distances, frequencies)) * response).sum(axis=1)
    return distances, taps * np.cos(np.pi / 2 * (distances / tuning.LOBES) ** 3)


def _interpolation(places: Floats, stretch: float, size: int) -> BandedMatrix:
    reach = math.ceil(tuning.LOBES * stretch)
    lines = np.floor(places).astype(np.int64)[:, None] + np.arange(1 - reach, reach + 1)
    weights = np.interp(np.abs(lines - places[:, None]) / stretch, *_root_raised_cosine(), right=0)
    return normalised(lines, weights, size)


def normalised(lines: Integers, weights: Floats, size: int) -> BandedMatrix:
    lines = mirrored(lines, size, repeat_edge=True)
    return BandedMatrix(lines, weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Downsampling:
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
    def down(self, span: range) -> BandedMatrix:
        return _interpolation((np.array(span) + 0.5) * self._step - 0.5, self._step, self.size)

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def up(self, span: range) -> BandedMatrix:
        return _interpolation((np.array(span) + 0.5) / self._step - 0.5, 1, self.coarse_size)


class Resampled(Stage):
    """`source` times `gain`, on a coarser grid or back on the finer one."""

    by_frames: ClassVar[bool] = True

    source: Stage
    grids: tuple[Downsampling | None, ...]  # for each axis
    gain: float = 1.0
    back: bool = False

    @cached_property
    def shape(self) -> Shape:
        return tuple(
            size if grid is None else grid.size if self.back else grid.coarse_size
            for grid, size in zip(self.grids, self.source.shape, strict=True)
        )

    @property
    def is_held(self) -> bool:
        return not self.back

    def undone(self, estimate: Stage) -> "Resampled":
        return Resampled(estimate, self.grids, 1 / self.gain, back=True)

    def _matrices(self, box: Box) -> list[BandedMatrix | None]:
        return [
            (grid.up if self.back else grid.down)(span) if grid else None
            for grid, span in zip(self.grids, box, strict=True)
        ]

    def needs(self, box: Box) -> tuple[Box, ...]:
        pairs = zip(self._matrices(box), box, strict=True)
        return (tuple(matrix.span if matrix else span for matrix, span in pairs),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        block, steps = blocks[0], list(enumerate(self._matrices(box), start=1))
        # X is the slowest axis, so it is resampled while the others are coarse.
        gain = self.gain
        for axis, matrix in reversed(steps) if self.back else steps:
            if matrix:
                block, gain = matrix._replace(weights=matrix.weights * gain).along(axis, block), 1
        return block if gain == 1 else block * np.float32(gain)


def downsampled(source: Stage, scale: float, gain: float) -> Resampled:
    field = (Downsampling(size, scale) if scale > 1 else None for size in source.shape[2:])
    return Resampled(source, (None, None, *field), gain)


def noise_of_mean(noise: StandardNoise, pixels: float) -> tuple[StandardNoise, float]:
    """Return the noise of a mean of so many pixels, and the gain that makes it standard again."""
    if noise.family == "gaussian":
        return noise, pixels**0.5
    photons = StandardNoise.of_photons(noise.read_variance * pixels, noise.correlation)
    return replace(photons, shared=noise.shared), pixels


def downsampled_noise(noise: StandardNoise, scale: float) -> tuple[StandardNoise, float]:
    """Do as `noise_of_mean`, for a `Downsampling` along Y and X."""
    if scale == 1:
        return noise, 1.0
    grid, pixels, correlations = Downsampling(round(40 * scale), scale), 1.0, []
    lines, weights = grid.down(range(tuning.LOBES + 1, tuning.LOBES + 4))
    filters = np.zeros((len(lines), grid.size))
    np.put_along_axis(filters, lines, weights, axis=1)
    for lags in (noise.correlation.y, noise.correlation.x):
        variance, *shared = filters @ covariance_along_line(grid.size, lags) @ filters[0]
        pixels /= max(variance, 1e-3)
        ratios = np.clip(np.divide(shared, max(variance, 1e-3)), -0.9, 0.9)
        is_white = abs(ratios[0]) <= tuning.FAINT_CORRELATION
        correlations.append(() if is_white else tuple(ratios.tolist()))
    correlation = replace(noise.correlation, y=correlations[0], x=correlations[1])
    return noise_of_mean(replace(noise, correlation=correlation), float(pixels))
