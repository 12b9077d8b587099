"""Testing whether the model fits alike in all frames, at all places and at all intensities."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_nonlocal.kernels.region import Floats, Integers
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import SIDE
from napari_nonlocal.noise.fitting.blocks import intensity_bins
from napari_nonlocal.noise.local.local_level import BlockStatistics
from napari_nonlocal.noise.models import Variation
from napari_nonlocal.noise.sample import Sample

_MOST_PLACES = 64  # along a side of the picture

_FAR = np.log(tuning.FAR_LEVEL)
_BETWEEN_FRAMES = tuning.TEXTURE_LEAK, tuning.INTERPOLATION_LEAK


class Profile(NamedTuple):
    """The noise's standard deviation in the sample, as a multiple of the model's."""

    frames: tuple[tuple[int, float], ...] = ()
    field: Floats | None = None  # a small picture, NaN where nothing was measured


@dataclass(frozen=True)
class SampleStatistics:
    """The statistics of every block of a sample, in flat arrays."""

    blocks: BlockStatistics
    intensity: Floats
    frame: Integers
    plane: Integers
    y: Integers
    x: Integers

    @classmethod
    def of(
        cls, sample: Sample, found: list[BlockStatistics], means: list[Floats]
    ) -> "SampleStatistics":
        parts = []
        for corner, own, mean in zip(sample.corners, found, means, strict=True):
            t, y, x = np.indices(mean.shape)
            where = t + corner.frame, 0 * t + corner.plane, y * SIDE + corner.y, x * SIDE + corner.x
            parts.append([values.ravel() for values in (*own, mean, *where)])
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        count = len(BlockStatistics._fields)
        return cls(BlockStatistics(*columns[:count]), *columns[count:])

    @cached_property
    def _frames(self) -> Integers:
        return _numbered(self.plane, self.frame)

    @cached_property
    def _places(self) -> Integers:
        return _numbered(self.y // tuning.PLACE_SIDE, self.x // tuning.PLACE_SIDE)

    def _levels(self, groups: Integers, known: Any, which: Any = 1) -> BlockStatistics:
        """Pool each group, after dividing out the level that is `known` for each block."""
        parts = self.blocks.over(known)
        return BlockStatistics(*(np.bincount(groups, part * which) for part in parts))

    @cached_property
    def _separated(self) -> tuple[Floats, Floats]:
        """Each block's level as a product of its frame's and its place's."""
        frames, places = self._frames, self._places
        in_space = np.ones_like(self.intensity)
        for _ in range(8):
            in_time = self._levels(frames, in_space).level[frames]
            in_space = self._levels(places, in_time).level[places]
        return in_time, in_space

    def _groups(self, groups: Integers, known: Floats) -> "_Groups":
        black = (self.y + self.x) // SIDE % 2 == 0
        first, second = (self._levels(groups, known, half) for half in (black, ~black))
        weight = 2 * np.minimum(first.weight, second.weight)
        trust = weight**2 / (weight**2 + tuning.SURE_WEIGHT**2)
        levels = np.log(first.level), np.log(second.level)
        return _Groups(*levels, first.texture, second.texture, trust)

    def differs_by_frame(self, caution: float = 1.0) -> bool:
        groups = self._groups(self._frames, self._separated[1])._replace(leaks=_BETWEEN_FRAMES)
        groups = groups.centred(groups.trust)
        widely = groups.spread_beyond(tuning.SPREAD_OVER_FRAMES * caution)
        return widely or groups.count_beyond(_FAR * caution) > 0

    def differs_by_place(self, caution: float = 1.0) -> bool:
        groups = self._groups(self._places, self._separated[0])
        textureless = groups.trust * self._levels(self._places, 1.0).is_textureless
        groups = groups.centred(textureless)
        spread = tuning.SPREAD_OVER_THE_FIELD * caution
        widely = groups._replace(trust=textureless).spread_beyond(spread, 3)
        return widely or groups.count_beyond(_FAR * caution) >= 3

    def has_shading(self) -> bool:
        """Look for a level that follows a quadratic over the field, as after flat-field correction.

        Texture is seldom so smooth, and would raise the middle band by more than the fine one.
        """
        places = self._places
        found, sizes = self._levels(places, self._separated[0]), np.bincount(places)
        trust = found.weight**2 / (found.weight**2 + tuning.SHADING_WEIGHT**2)
        if trust.sum() < tuning.FEWEST_SHADED:
            return False
        y, x = (
            np.bincount(places, along / (along.max() + 1)) / sizes for along in (self.y, self.x)
        )
        root = np.sqrt(trust / trust.sum())[:, None]
        terms = np.column_stack([y, x, y * y, x * x, y * x, np.log(found.level), found.texture])
        terms = (terms - np.average(terms, axis=0, weights=trust)) * root
        quadratic, measured = terms[:, :-2], terms[:, -2:]
        trend, texture = (quadratic @ np.linalg.lstsq(quadratic, measured, rcond=None)[0]).T
        by_chance = tuning.CHANCE_SHARE * np.average(1 / (found.weight + 1e-9), weights=trust)
        scatter = max(np.sum((measured[:, 0] - trend) ** 2) - by_chance, 0) ** 0.5
        spread = np.linalg.norm(trend)
        least, most = tuning.SHADING_SCATTER
        allowed = least + (most - least) * found.weight.sum() / found.possible.sum()
        return bool(
            spread > max(tuning.LEAST_SHADING, scatter / allowed)
            and abs(trend @ texture) < tuning.SHADING_TEXTURE * spread**2
        )

    def jumps_between_frames(self) -> bool:
        """Look for jumps faster than a specimen changes, which differences would average away."""
        *levels, trust, _ = self._groups(self._frames, self._separated[1])
        numbers = np.unique(self.plane * (self.frame.max() + 2) + self.frame)
        trust = np.minimum(trust[1:], trust[:-1]) * (np.diff(numbers) == 1)
        steps = _Groups._make([*np.diff(levels) / 2**0.5, trust, _BETWEEN_FRAMES])
        return steps.spread_beyond(tuning.SPREAD_OVER_FRAMES) or steps.count_beyond(_FAR) > 0

    @cached_property
    def _by_intensity(self) -> tuple[BlockStatistics, Floats, Floats]:
        """The statistics of each bin of intensity, with its mean and its number of blocks."""
        bins = intensity_bins(self.intensity, 8)
        parts = *self.blocks, self.intensity
        *sums, intensity = (np.array([part[blocks].sum() for blocks in bins]) for part in parts)
        sizes = np.array([len(blocks) for blocks in bins])
        return BlockStatistics(*sums), intensity / sizes, sizes

    def spread_by_intensity(self) -> float:
        found = self._by_intensity[0]
        is_sure = found.weight >= min(tuning.SURE_WEIGHT, found.weight.max())
        return float(np.ptp(np.log(found.level[is_sure])))

    def misfit(self, caution: float) -> tuple[float, float] | None:
        """Find an intensity at which the model is far off, and the factor by which."""
        found, intensity, sizes = self._by_intensity
        level = np.log(found.level)
        off = np.maximum(level - tuning.TEXTURE_LEAK * np.maximum(found.texture, 0), -level)
        excess = off - 4 / np.sqrt(found.weight + 1e-9)
        is_off = (excess > np.log(tuning.MISFIT_LEVEL) * caution) & found.is_textureless
        is_off &= found.possible > 3 * sizes  # with a photon or two, a block's brightness is chance
        if sizes[is_off].sum() < tuning.MISFIT_SHARE * sizes.sum():
            return None
        worst = np.argmax(excess * is_off)
        return float(intensity[worst]), float(found.level[worst])

    def profile(self, field: tuple[int, int], variation: Variation) -> Profile:
        frames, places = variation.frames, variation.field
        in_time, in_space = self._separated
        typical = np.exp(np.average(np.log(in_space), weights=self.blocks.weight + 1e-9))
        found = self._levels(self.frame, in_space / typical if places else 1.0)
        course = tuple((int(n), float(found.level[n] ** 0.5)) for n in np.flatnonzero(found.weight))
        side = max(tuning.PLACE_SIDE // 2, -(-max(field) // _MOST_PLACES // SIDE) * SIDE)
        shape = tuple(-(-length // side) for length in field)
        pixel = self.y // side * shape[1] + self.x // side
        found = self._levels(pixel, in_time * typical if frames else 1.0)
        picture = np.full(shape, np.nan)
        picture.flat[: len(found.weight)] = np.where(found.weight > 4, found.level**0.5, np.nan)
        return Profile(course if frames else (), picture if places else None)


def _numbered(major: Integers, minor: Integers) -> Integers:
    return np.unique(major * (minor.max() + 1) + minor, return_inverse=True)[1]


class _Groups(NamedTuple):
    """Log levels from two halves of each group's blocks. What the halves share is not chance."""

    first: Floats
    second: Floats
    first_texture: Floats
    second_texture: Floats
    trust: Floats
    leaks: tuple[float, float] = (tuning.TEXTURE_LEAK, 0.0)

    def _explained(self, texture: Any) -> Any:
        """Texture raises the middle band faster than the fine one, and noise raises both alike.

        Interpolating each frame by another fraction of a pixel changes the fine band faster.
        """
        return np.maximum(self.leaks[0] * texture, -self.leaks[1] * texture)

    def centred(self, weights: Floats) -> "_Groups":
        values = self[:4]
        means = (np.average(part, weights=weights + 1e-12) for part in values)
        return _Groups._make([*map(np.subtract, values, means), *self[4:]])

    def _mean(self, values: Floats) -> float:
        return float(np.sum(values * self.trust) / (self.trust.sum() + 1e-12))

    @property
    def _chance(self) -> float:
        """The variance of one half's error."""
        return self._mean((self.first - self.second) ** 2) / 2

    def spread_beyond(self, spread: float, fewest: int = 1) -> bool:
        first, second, first_texture, second_texture, trust, _ = self
        if trust.sum() < 0.5 * fewest:
            return False
        textured = self._mean(first * second_texture + second * first_texture) / 2
        error = self._chance * np.linalg.norm(trust) / trust.sum()
        shared = self._mean(first * second) - self._explained(textured)
        return bool(shared > spread**2 + 4 * error)

    def count_beyond(self, far: float) -> int:
        first, second, first_texture, second_texture, trust, _ = self
        agreed = np.minimum(np.abs(first), np.abs(second)) * (first * second > 0)
        agreed -= self._explained(np.sign(first) * (first_texture + second_texture) / 2)
        return int(np.sum((agreed > max(far, 3.5 * self._chance**0.5)) & (trust > 0.5)))
