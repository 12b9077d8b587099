"""A sample of one colour as a fitted law sees it, and the questions that are put to it."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.noise import doubts
from napari_nonlocal.noise.bands import SIDE, cells_of
from napari_nonlocal.noise.checks import bad_pixels
from napari_nonlocal.noise.checks.patterns import pattern_warnings
from napari_nonlocal.noise.checks.uniformity import Survey
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.law import Law
from napari_nonlocal.noise.local import local_level, noisy_pixels
from napari_nonlocal.noise.local.local_level import Evidence
from napari_nonlocal.noise.models import Variation
from napari_nonlocal.noise.sample import Floats, Sample
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise, standard_noise, standard_units

_FEWEST_NOISY_PIXELS = 3e-4  # as a share
_MANY_HOT_PIXELS = 0.002  # a share that would bend the law
_FEWEST_HOT_PIXELS = 3


@dataclass(frozen=True)
class Scrutiny:
    sample: Sample
    law: Law
    limits: Limits
    differences: bool  # whether neighbouring frames have independent noise
    _evidence: dict[tuple[int, bool], Evidence] = field(default_factory=dict, init=False)

    @cached_property
    def _noise(self) -> StandardNoise:
        return standard_noise(self.law.model)

    @cached_property
    def _units(self) -> tuple[float, float]:
        block = max(self.sample.blocks, key=lambda block: np.isfinite(block).sum())
        return standard_units(self.law.model, block[np.isfinite(block)])

    @cached_property
    def _blocks(self) -> list[Block]:
        """In standard units. NaN becomes 0, and `_cells` marks where."""
        origin, unit = self._units
        blocks = (np.nan_to_num((block[0] - origin) / unit) for block in self.sample.blocks)
        return [block.clip(-1e8, 1e8).astype(np.float32) for block in blocks]

    @cached_property
    def _hot_pixels(self) -> tuple[list[int], list[Block]]:
        found = [
            bad_pixels.hot_pixels(block, np.isfinite(raw[0]).all(axis=0), self._noise)
            for block, raw in zip(self._blocks, self.sample.blocks, strict=True)
        ]
        return [count for count, _ in found], [block for _, block in found]

    @cached_property
    def _cells(self) -> list[tuple[Floats, Floats]]:
        """Each cell's intensity, and whether it is free of gaps, clipping and saturation."""
        found = []
        for (block,) in self.sample.blocks:
            mean, clipped = _cell_means(block), _cell_means(np.isin(block, self.limits.clipped))
            is_fit = (mean < self.law.brightest) & (clipped == 0)
            is_fit = ndimage.minimum_filter1d(is_fit, 3, axis=0)  # differences span frames
            found.append((ndimage.uniform_filter(np.nan_to_num(mean), (1, 3, 3)), is_fit))
        return found

    def _evidence_of(self, number: int, differences: bool) -> Evidence:
        if (number, differences) not in self._evidence:
            block, (_, is_fit) = self._hot_pixels[1][number], self._cells[number]
            found = local_level.evidence(block, self._noise, differences)
            self._evidence[number, differences] = Evidence._make(part * is_fit for part in found)
        return self._evidence[number, differences]

    def evidence(self, differences: bool) -> list[Evidence]:
        return [self._evidence_of(number, differences) for number in range(len(self._blocks))]

    def _survey(self, found: list[Evidence]) -> Survey:
        return Survey.of(self.sample, found, [mean for mean, _ in self._cells])

    @cached_property
    def survey(self) -> Survey:
        return self._survey(self.evidence(self.differences))

    def beyond(self, variation: Variation) -> Survey:
        """What the measured levels leave unexplained."""
        pairs = zip(self.evidence(self.differences), self._grids(variation), strict=True)
        return self._survey([found.over(level) for found, level in pairs])

    def spreads(self, variation: Variation) -> tuple[float, float]:
        """How far the law is off by intensity: alone, and with the measured levels."""
        return self.survey.spread_by_intensity(), self.beyond(variation).spread_by_intensity()

    @property
    def caution(self) -> float:
        """Correlated noise has much the spectrum of texture, which only differences cancel."""
        return self._noise.grain ** (0.2 if self.differences else 0.7)

    def variation(self) -> Variation:
        in_time = self.survey.differs_by_frame()
        if self.differences:  # motion changes the differences alone, and noise the frames too
            within = self._survey(self.evidence(False))
            in_time = within.differs_by_frame(0.5) if in_time else within.jumps_between_frames()
        # A law of the wrong shape is also mended by measuring the level from place to place.
        misfits = not in_time and self.survey.misfit(self.caution) is not None
        return Variation(
            frames=in_time, field=misfits or self.survey.differs_by_place(self.caution)
        )

    def _grids(self, variation: Variation) -> list[Block]:
        numbers = range(len(self._blocks))
        return [local_level.pooled(partial(self._evidence_of, n), variation) for n in numbers]

    def levels(self, variation: Variation) -> tuple[list[Floats], float]:
        """At each pixel of the sample, and the one that gives the same mean variance."""
        grids, (origin, unit) = self._grids(variation), self._units
        variance = self._noise.law.at((self.survey.intensity - origin) / unit)
        weights = variance * (self.survey.cells.weight > 0) + 1e-300
        typical = np.average(np.concatenate(grids, None), weights=weights)
        regions = (Region.whole(block.shape) for block in self._blocks)
        return [level[None] for level in map(local_level.at_pixels, grids, regions)], typical

    def has_noisy_pixels(self) -> bool:
        if not self.differences or self.sample.frames < noisy_pixels.FEWEST_FRAMES:
            return False
        pairs = zip(self._blocks, self.sample.blocks, strict=True)
        whole = [np.where(np.isfinite(raw[0]).all(axis=0), block, 0) for block, raw in pairs]
        return noisy_pixels.noisy_share(whole, self._noise) > _FEWEST_NOISY_PIXELS

    def with_quiet_pixels(self) -> Sample:
        quietened = partial(noisy_pixels.quietened, noise=self._noise)
        return self._changed([quietened(b, region=Region.whole(b.shape)) for b in self._blocks])

    def has_many_hot_pixels(self) -> bool:
        return sum(self._hot_pixels[0]) > _MANY_HOT_PIXELS * sum(b[0].size for b in self._blocks)

    def without_hot_pixels(self) -> Sample:
        return self._changed(self._hot_pixels[1])

    def _changed(self, blocks: list[Block]) -> Sample:
        """The sample in its own units, changed as `blocks` are."""
        changes = (
            self._units[1] * (new - old) for new, old in zip(blocks, self._blocks, strict=True)
        )
        return replace(self.sample, blocks=list(map(np.add, self.sample.blocks, changes)))

    def patterns(self, period: int) -> list[doubts.Doubt]:
        """Among the frames that are `period` apart."""
        counts, blocks = self._hot_pixels
        even = [
            np.where(np.isfinite(raw[0]), stabilise(block, self._noise), np.nan)
            for raw, block in zip(self.sample.blocks, blocks, strict=True)
        ]
        found = pattern_warnings([block[::period] for block in even])
        crops = {corner[1:3]: n for n, corner in enumerate(self.sample.corners)}.values()
        count, area = sum(counts[n] for n in crops), sum(blocks[n][0].size for n in crops)
        in_all = round(count * np.prod(self.sample.field) / area)
        amount = f"about {in_all:,}" if in_all != count else f"{count:,}"
        if self.differences and (strength := bad_pixels.fixed_pattern(even)):
            found.append(doubts.FIXED_PATTERN.format(strength, amount))
        elif count >= _FEWEST_HOT_PIXELS:
            found.append(doubts.HOT_PIXELS.format(amount.capitalize()))
        return found


def _cell_means(frames: Block) -> Floats:
    return cells_of(frames).sum(axis=-2).sum(axis=-1) / SIDE**2
