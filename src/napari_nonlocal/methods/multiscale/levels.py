"""The time pyramid, and the estimates that each of its levels makes."""

from dataclasses import dataclass, replace
from typing import Literal

from napari_nonlocal.methods.base.boxes import Shape
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.grids import (
    FRAMES_IN_A_BIN,
    Binning,
    Reduction,
    Regridded,
    averaged,
    reduced,
)
from napari_nonlocal.methods.multiscale.groups import GroupSums, Pass
from napari_nonlocal.methods.multiscale.pointwise import Mean, Sum, WeightedMean
from napari_nonlocal.methods.multiscale.rnl_pilot import RnlPilot
from napari_nonlocal.methods.multiscale.shrinkage import Shrunk
from napari_nonlocal.noise.standard import StandardNoise

Effort = Literal["fast", "normal", "best"]

MOST_LEVELS = 3

_FRAMES_SEARCHED = 7  # on each side
_FEWEST_BINS = 3
_COARSER = 3.0  # times the working scale
# Between reference patches, in the first pass and in the last.
_STEPS_IN_A_PLANE = {"normal": (7, 11), "best": (4, 6)}
_STEPS_ACROSS = {"normal": (13, 11), "best": (8, 6)}


@dataclass(frozen=True)
class Level:
    noisy: Stage
    noise: StandardNoise
    usual_shares: dict[Stage, float]  # of each estimate, in the order of a table's rows
    last_groups: GroupSums | None = None

    @property
    def estimates(self) -> tuple[Stage, ...]:
        return tuple(self.usual_shares)


def levels_possible(frames: int) -> int:
    return 1 + sum(frames >= _FEWEST_BINS * FRAMES_IN_A_BIN**n for n in range(1, MOST_LEVELS))


def frames_reached(levels: int) -> int:
    """On each side, by one group or block of the coarsest level."""
    return (_FRAMES_SEARCHED + 1) * FRAMES_IN_A_BIN ** (levels - 1)


def block_depths(shape: Shape, axes: int) -> tuple[int, int]:
    """Of the blocks of cosine shrinkage, in frames and slices."""
    if axes == 2:
        return (8, 8) if shape[1] > 4 else (16, 4)
    return (16 if axes else 1), 1


@dataclass(frozen=True)
class Estimators:
    axes: int  # how many of the frames and the slices are denoised across
    effort: Effort = "normal"
    opponent: bool = False

    def pyramid(
        self, noisy: Stage, noise: StandardNoise, count: int, early: Stage | None = None
    ) -> list[Level]:
        """Finest first. `early` is a copy of `noisy` from which to make the coarser levels."""
        levels, noisy = [self.level(noisy, noise)], early or noisy
        for _ in range(1, min(count, levels_possible(noisy.shape[0])) if self.axes else 1):
            noise, gain = averaged(noise, FRAMES_IN_A_BIN)
            noisy = Regridded(noisy, (Binning(noisy.shape[0]), None, None, None), gain)
            levels.append(self.level(noisy, noise))
        return levels

    def level(self, noisy: Stage, noise: StandardNoise) -> Level:
        if self.effort == "fast":
            return Level(noisy, noise, {self._cosines(noisy, noise): 1.0})
        return self._volume(noisy, noise) if self.axes else self._plane(noisy, noise)

    def _cosines(self, noisy: Stage, noise: StandardNoise) -> Stage:
        depths = block_depths(noisy.shape, self.axes)
        turns, shifts = (4, 8) if self.effort == "best" or not self.axes else (2, 4)
        pilot = Shrunk(noisy, noise, depths, 8, threshold=2.7, turns=turns, shifts=shifts)
        is_hasty = self.axes and self.effort == "fast"
        rough = replace(pilot, turns=1, shifts=2) if is_hasty else pilot
        return replace(pilot, pilot=rough, side=8 if self.axes else 16, phase=1)

    def _groups(
        self, noisy: Stage, pilot: Stage, noise: StandardNoise, settings: Pass
    ) -> GroupSums:
        return GroupSums(noisy, pilot, noise, settings, self.opponent)

    def _plane(self, noisy: Stage, noise: StandardNoise) -> Level:
        is_best = self.effort == "best"
        radius = (0, 0, *[23 if is_best else 15] * 2)
        small = Pass(
            (1, 1, 8, 8),
            radius,
            _STEPS_IN_A_PLANE[self.effort][0],
            pixel_share=1,
            ridge=42,
            mean_ridge=0.4,
            thorough=is_best,
        )
        step = _STEPS_IN_A_PLANE[self.effort][1]
        large = replace(
            small,
            patch=(1, 1, 12, 16),
            step=step,
            pixel_share=0,
            ridge=170,
            mean_ridge=0.6,
            phase=1,
        )

        def guided(noisy: Stage, noise: StandardNoise) -> Stage:
            return WeightedMean(self._groups(noisy, RnlPilot(noisy, noise), noise, small))

        first = guided(noisy, noise)
        second = self._groups(noisy, first, noise, large)
        # Patches are too small to smooth wide, empty areas, which a coarser grid does.
        grids = None, None, *(Reduction(size, _COARSER) for size in noisy.shape[2:])
        coarse_noise, gain = reduced(noise, _COARSER)
        coarse = guided(Regridded(noisy, grids, gain), coarse_noise)
        change = Regridded(
            Sum((coarse, Regridded(first, grids, -gain))), grids, 1 / gain, back=True
        )
        shares = {
            first: 0.25,
            WeightedMean(second): 0.35,
            Shrunk(noisy, noise, (1, 1), 16, first): 0.2,
            noisy: 0,
            Sum((first, change)): 0.2,
        }
        if is_best:
            third = self._groups(
                noisy,
                first,
                noise,
                replace(small, patch=(1, 1, 4, 8), step=3, pixel_share=0.5, ridge=32, phase=1),
            )
            shares = {one: 0.8 * share for one, share in shares.items()} | {
                WeightedMean(third): 0.2
            }
        return Level(noisy, noise, shares, second)

    def _volume(self, noisy: Stage, noise: StandardNoise) -> Level:
        cosines = self._cosines(noisy, noise)
        settings, steps = (
            _across(noisy.shape[0], noisy.shape[1] if self.axes == 2 else 1),
            _STEPS_ACROSS[self.effort],
        )
        if settings.radius[-1] > _FRAMES_SEARCHED:  # few planes, so few groups cover a pixel
            steps = steps[0] * 2 // 3, steps[1] * 2 // 3
        settings = replace(settings, step=steps[0], thorough=self.effort == "best")
        # With a good pilot, single frames can be matched, which follows any motion.
        again = replace(
            settings,
            patch=(1, *settings.patch[1:]),
            step=steps[1],
            pixel_share=0.5,
            ridge=48,
            phase=1,
        )
        first: Stage = WeightedMean(self._groups(noisy, cosines, noise, settings))
        if self.effort != "best":
            last = self._groups(noisy, first, noise, again)
            shares = {first: 0.15, WeightedMean(last): 0.75, cosines: 0.1, noisy: 0}
            return Level(noisy, noise, shares, last)
        # Two pilots err differently, and so do large blocks.
        other = WeightedMean(
            self._groups(
                noisy,
                RnlPilot(noisy, noise, True),
                noise,
                replace(settings, phase=1, pixel_share=0.5),
            )
        )
        wider = replace(again, radius=(*again.radius[:2], max(again.radius[2], 11), 15))
        last = self._groups(noisy, Mean((first, other)), noise, wider)
        second = WeightedMean(last)
        large = Shrunk(noisy, noise, block_depths(noisy.shape, self.axes), 16, second)
        return Level(
            noisy, noise, {first: 0.05, second: 0.6, large: 0.15, noisy: 0, other: 0.2}, last
        )


def _across(frames: int, slices: int) -> Pass:
    """About as many candidates, however they are spread over the axes."""
    depths = (1, 2) if slices > 3 else (2 if frames > 3 else 1, 1)
    in_depth = min(slices - depths[1], 2)
    in_time = min(frames - depths[0], _FRAMES_SEARCHED // 2 if in_depth > 1 else _FRAMES_SEARCHED)
    lateral = 15 if (in_time + 1) * (in_depth + 1) <= 4 else 7
    return Pass((*depths, 8, 8), (in_time, in_depth, lateral, lateral), 8, pixel_share=1, ridge=64)
