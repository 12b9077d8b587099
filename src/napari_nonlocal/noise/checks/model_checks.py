"""Checking a fitted noise level function against the whole sample of one colour.

The checks look for hot and noisy pixels, for a level that changes over frames or over the field,
and for patterns that a camera adds.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Block, Floats, Region
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.bands import SIDE, blocks_in
from napari_nonlocal.noise.checks import bad_pixels
from napari_nonlocal.noise.checks.patterns import pattern_warnings
from napari_nonlocal.noise.checks.uniformity import SampleStatistics
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.level_function import LevelFit
from napari_nonlocal.noise.local import local_level, noisy_pixels
from napari_nonlocal.noise.local.local_level import BlockStatistics
from napari_nonlocal.noise.local.masks import fill_gaps
from napari_nonlocal.noise.models import Variation
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise, Unit, standard_noise


@dataclass(frozen=True)
class ModelChecks:
    sample: Sample
    fit: LevelFit
    limits: Limits
    differences: bool  # whether neighbouring frames have independent noise
    _measured: dict[tuple[int, bool], BlockStatistics] = field(default_factory=dict, init=False)

    @cached_property
    def _noise(self) -> StandardNoise:
        return standard_noise(self.fit.model)

    @cached_property
    def _unit(self) -> Unit:
        crop = max(self.sample.crops, key=lambda crop: np.isfinite(crop).sum())
        return Unit.of(self.fit.model, crop)

    @cached_property
    def _crops(self) -> list[Block]:
        """The crops in standard units. Gaps are filled, and `_blocks` marks where."""
        standard = (self._unit.standard(crop[0]) for crop in self.sample.crops)
        return [fill_gaps(crop, np.isnan(crop), self._noise) for crop in standard]

    @cached_property
    def _hot_pixels(self) -> tuple[list[int], list[Block]]:
        found = [
            bad_pixels.hot_pixels(crop, np.isfinite(raw[0]).all(axis=0), self._noise)
            for crop, raw in zip(self._crops, self.sample.crops, strict=True)
        ]
        return [count for count, _ in found], [crop for _, crop in found]

    @cached_property
    def _blocks(self) -> list[tuple[Floats, Floats]]:
        """Each block's intensity, and whether it is free of gaps, clipping and saturation."""
        found = []
        for (crop,) in self.sample.crops:
            mean, clipped = _block_means(crop), _block_means(np.isin(crop, self.limits.clipped))
            is_usable = (mean < self.fit.brightest) & (clipped <= tuning.CLIPPED_BLOCK)
            # Differences span frames.
            is_usable = ndimage.minimum_filter1d(is_usable, 1 + 2 * self._noise.independent_lag, 0)
            found.append((ndimage.uniform_filter(np.nan_to_num(mean), (1, 3, 3)), is_usable))
        return found

    def _statistics_of(self, number: int, differences: bool) -> BlockStatistics:
        if (number, differences) not in self._measured:
            crop, (_, is_usable) = self._hot_pixels[1][number], self._blocks[number]
            found = local_level.block_statistics(crop, self._noise, differences)
            usable = BlockStatistics._make(part * is_usable for part in found)
            self._measured[number, differences] = usable
        return self._measured[number, differences]

    def block_statistics(self, differences: bool) -> list[BlockStatistics]:
        return [self._statistics_of(n, differences) for n in range(len(self._crops))]

    def _statistics(self, found: list[BlockStatistics]) -> SampleStatistics:
        return SampleStatistics.of(self.sample, found, [mean for mean, _ in self._blocks])

    @cached_property
    def statistics(self) -> SampleStatistics:
        return self._statistics(self.block_statistics(self.differences))

    def beyond(self, variation: Variation) -> SampleStatistics:
        """Return the statistics that the measured levels leave unexplained."""
        pairs = zip(self.block_statistics(self.differences), self._grids(variation), strict=True)
        return self._statistics([found.over(level) for found, level in pairs])

    @property
    def caution(self) -> float:
        """Correlated noise has much the spectrum of texture, which only differences cancel."""
        power = tuning.CAUTION_IN_DIFFERENCES if self.differences else tuning.CAUTION_IN_FRAMES
        return self._noise.correlation_area**power

    def variation(self) -> Variation:
        in_time = self.statistics.differs_by_frame()
        if self.differences:  # motion changes the differences alone, and noise the frames too
            within = self._statistics(self.block_statistics(False))
            in_time = within.differs_by_frame(0.5) if in_time else within.jumps_between_frames()
        # A function of the wrong shape is also mended by measuring the level from place to place.
        misfits = not in_time and self.statistics.misfit(self.caution) is not None
        in_space = misfits or self.statistics.differs_by_place(self.caution)
        return Variation(frames=in_time, field=in_space or self.statistics.has_shading())

    def _grids(self, variation: Variation) -> list[Block]:
        numbers = range(len(self._crops))
        return [local_level.pooled(partial(self._statistics_of, n), variation) for n in numbers]

    def levels(self, variation: Variation) -> tuple[list[Floats], float]:
        """Return the level at each pixel, and the one level that gives the same mean variance."""
        grids, (origin, unit) = self._grids(variation), self._unit
        variance = self._noise.variance((self.statistics.intensity - origin) / unit)
        weights = variance * (self.statistics.blocks.weight > 0) + 1e-300
        typical = np.average(np.concatenate(grids, None), weights=weights)
        regions = (Region.whole(crop.shape) for crop in self._crops)
        return [level[None] for level in map(local_level.at_pixels, grids, regions)], typical

    def has_noisy_pixels(self) -> bool:
        if not self.differences or self.sample.frames < noisy_pixels.FEWEST_FRAMES:
            return False
        return noisy_pixels.are_present(self._crops, self._noise)

    def with_noisy_pixels_attenuated(self) -> Sample:
        attenuated = partial(noisy_pixels.attenuated, self._noise)
        return self._changed([attenuated(crop, Region.whole(crop.shape)) for crop in self._crops])

    def has_many_hot_pixels(self) -> bool:
        area = sum(crop[0].size for crop in self._crops)
        return sum(self._hot_pixels[0]) > tuning.MANY_HOT_PIXELS * area

    def without_hot_pixels(self) -> Sample:
        return self._changed(self._hot_pixels[1])

    def _changed(self, crops: list[Block]) -> Sample:
        """Change the sample, in its own units, as `crops` differ from it in standard units."""
        changes = (self._unit.size * change for change in map(np.subtract, crops, self._crops))
        return replace(self.sample, crops=list(map(np.add, self.sample.crops, changes)))

    def patterns(self, period: int) -> list[WarningMessage]:
        """Look for patterns among the frames that are `period` apart."""
        found_here, crops = self._hot_pixels
        counts = np.add(found_here, self.sample.outliers or 0).tolist()
        stabilised = [
            np.where(np.isfinite(raw[0]), stabilise(crop, self._noise), np.nan)
            for raw, crop in zip(self.sample.crops, crops, strict=True)
        ]
        stabilised = [crop[::period] for crop in stabilised]
        found = pattern_warnings(stabilised)
        places = {(at.y, at.x): n for n, at in enumerate(self.sample.corners)}.values()
        count, area = sum(counts[n] for n in places), sum(crops[n][0].size for n in places)
        in_all = round(count * np.prod(self.sample.field) / area)
        amount = f"about {in_all:,}" if in_all != count else f"{count:,}"
        if (
            self.differences
            and len(stabilised[0]) > 1
            and (strength := bad_pixels.fixed_pattern(stabilised))
        ):
            found.append(data_warnings.FIXED_PATTERN.format(strength, amount))
        elif count >= tuning.FEWEST_HOT_PIXELS:
            found.append(data_warnings.HOT_PIXELS.format(amount.capitalize()))
        return found


def _block_means(frames: Block) -> Floats:
    return blocks_in(frames).sum(axis=-2).sum(axis=-1) / SIDE**2
