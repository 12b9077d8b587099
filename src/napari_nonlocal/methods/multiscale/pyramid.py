"""The temporal pyramid, and the pilots and estimates that each of its levels makes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.motion.averaging import NOISE_LEFT, Averaged
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.binning import next_level
from napari_nonlocal.methods.multiscale.collaborative_filtering import Aggregated, CollaborativeSums
from napari_nonlocal.methods.multiscale.dct_thresholding import DctFiltered
from napari_nonlocal.methods.multiscale.resampling import (
    Resampled,
    downsampled,
    downsampled_noise,
)
from napari_nonlocal.methods.multiscale.tuning import GroupPass
from napari_nonlocal.methods.rnl import RNL
from napari_nonlocal.methods.shared.filtering import Filtered
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.stage import IMAGE, Rechunked, Stage, Sum

Effort = Literal["fast", "normal", "best"]


@dataclass(frozen=True)
class Level:
    noisy: Stage
    noise: StandardNoise
    stages: dict[str, Stage]  # the estimates, by the names of their shares
    usual_shares: Mapping[str, float]  # in the order of the rows of a table of weights
    averaged: Averaged | None = None  # the frames, if they are followed along their motion

    @property
    def motion(self) -> Motion | None:
        return self.averaged.motion if self.averaged else None

    @property
    def estimates(self) -> tuple[Stage, ...]:
        return tuple(self.stages[name] for name in self.usual_shares)


class RnlPilot(Filtered):
    """In a single plane, R-NL guides block matching better than DCT thresholding does."""

    whole_chunks: ClassVar[bool] = True

    @classmethod
    def of(cls, noisy: Stage, noise: StandardNoise, volumetric: bool = False) -> "RnlPilot":
        rnl = RNL(patch_size=tuning.RNL_PILOT_SIDE, patch_depth=tuning.RNL_PILOT_DEPTH)
        return cls(noisy, rnl._prepare(Scene(noise, volumetric)), volumetric, apart=True)

    def compute_slice(self, region: Region, noisy: Block) -> Block:
        return super().compute_slice(region, noisy)[IMAGE]


def levels_possible(frames: int) -> int:
    bins = (frames / tuning.FRAMES_IN_A_BIN**n for n in range(1, tuning.MOST_LEVELS))
    return 1 + sum(count >= tuning.FEWEST_BINS for count in bins)


def frames_reached(levels: int) -> int:
    """Say how far one group or block of the coarsest level reaches on each side."""
    return (tuning.RADIUS_IN_TIME + 1) * tuning.FRAMES_IN_A_BIN ** (levels - 1)


@dataclass(frozen=True)
class Estimators:
    axes: int  # how many of the frames and the slices are denoised across
    effort: Effort = "normal"
    opponent: bool = False  # if so, all colours take the groups that are found in luminance
    sparse: bool = False  # along the motion: a long reach leaves little to this level

    def pyramid(
        self,
        noisy: Stage,
        noise: StandardNoise,
        count: int,
        early: Stage | None = None,
        motion: Motion | None = None,
    ) -> list[Level]:
        """The finest level is first. The others are made from `early`, a copy of `noisy`."""
        count = min(count, levels_possible(noisy.shape[0])) if self.axes else 1
        finest = replace(self, sparse=count == tuning.MOST_LEVELS)
        levels, noisy = [finest.level(noisy, noise, motion)], early or noisy
        for _ in range(1, count):
            noisy, noise, motion = next_level(noisy, noise, motion)
            levels.append(self.level(noisy, noise, motion))
        return levels

    def level(self, noisy: Stage, noise: StandardNoise, motion: Motion | None = None) -> Level:
        averaged = Averaged(noisy, motion, noise) if motion else None
        if self.effort == "fast":
            stages, shares = {"dct": self._dct(noisy, noise, averaged)}, {"dct": 1.0}
            return Level(noisy, noise, stages, shares, averaged)
        if averaged:
            stages, by_effort = self._along(averaged), tuning.SHARES_ALONG
        elif self.axes:
            stages, by_effort = self._across(noisy, noise), tuning.SHARES_ACROSS
        else:
            stages, by_effort = self._in_a_plane(noisy, noise), tuning.SHARES_IN_A_PLANE
        return Level(noisy, noise, stages | {"noisy": noisy}, by_effort[self.effort], averaged)

    def _dct(self, noisy: Stage, noise: StandardNoise, averaged: Averaged | None = None) -> Stage:
        """Hard thresholding gives the pilot of a Wiener filter."""
        spins = tuning.SPINS["usual" if self.axes and self.effort != "best" else "thorough"]
        is_hasty = self.axes and self.effort == "fast"
        filtered = partial(DctFiltered, noisy, noise, self.axes)
        if averaged:
            image, left = (Rechunked(averaged, field) for field in (IMAGE, NOISE_LEFT))
            filtered = partial(DctFiltered, image, noise, self.axes, noise_left=left)
            filtered = partial(filtered, threshold=tuning.ALONG_THRESHOLD)
        pilot = filtered(spins=tuning.SPINS["hasty"] if is_hasty else spins)
        side = tuning.DCT_SIDE if self.axes else tuning.LARGE_DCT_SIDE
        return filtered(pilot=pilot, side=side, spins=spins, phase=1)

    def _groups(
        self,
        noisy: Stage,
        noise: StandardNoise,
        pilot: Stage,
        settings: GroupPass,
        motion: Motion | None = None,
        **changes: Any,
    ) -> Stage:
        settings = settings._replace(thorough=self.effort == "best", **changes)
        return Aggregated(CollaborativeSums(noisy, pilot, noise, settings, self.opponent, motion))

    def spatial_estimate(self, noisy: Stage, noise: StandardNoise) -> Stage:
        """Return nearly what each frame alone gets, in half the time: a quarter is the DCT."""
        stages = self._in_a_plane(noisy, noise)
        both = Sum(stages["first"], stages["dct"], factor=0.5)
        return Sum(stages["first"], both, factor=0.5)

    def _in_a_plane(self, noisy: Stage, noise: StandardNoise) -> dict[str, Stage]:
        radius = tuning.RADIUS_IN_A_PLANE[self.effort]
        groups = partial(self._groups, radius=(0, 0, radius, radius))
        step, second_step = tuning.STEPS_IN_A_PLANE[self.effort]

        def first_pass(noisy: Stage, noise: StandardNoise) -> Stage:
            return groups(noisy, noise, RnlPilot.of(noisy, noise), tuning.SMALL_PATCHES, step=step)

        first = first_pass(noisy, noise)
        # Patches are too small to smooth wide, empty areas, which a coarser grid does.
        coarse_noise, gain = downsampled_noise(noise, tuning.COARSE_SCALE)
        coarse = downsampled(noisy, tuning.COARSE_SCALE, gain)
        change = Sum(first_pass(coarse, coarse_noise), Resampled(first, coarse.grids, -gain))
        return {
            "first": first,
            "second": groups(noisy, noise, first, tuning.LARGE_PATCHES, step=second_step),
            "third": groups(noisy, noise, first, tuning.TINY_PATCHES),
            "dct": DctFiltered(noisy, noise, 0, first, tuning.LARGE_DCT_SIDE),
            "coarse": Sum(first, coarse.undone(change)),
        }

    def _along(self, averaged: Averaged) -> dict[str, Stage]:
        """Patches are one frame deep, and the tracks lead so close that the search can be small."""
        noisy, noise = averaged.noisy, averaged.noise
        groups = partial(self._groups, noisy, noise, motion=averaged.motion)
        (wide, flat), dct = self._passes_along(noisy), self._dct(noisy, noise, averaged)
        first = groups(dct, wide)
        second = groups(Sum(first, dct, factor=0.5), flat)
        third = groups(second, tuning.BEST_PATCHES, step=flat.step, radius=flat.radius)
        return {"first": first, "second": second, "third": third, "dct": dct}

    def _passes_along(self, noisy: Stage) -> tuple[GroupPass, GroupPass]:
        _, flat = self._passes(noisy.shape[0], noisy.shape[1] if self.axes == 2 else 1)
        steps, radii = tuning.STEPS_ALONG[self.effort], tuning.RADII_ALONG[self.effort]
        if self.sparse:
            steps = round(steps[0] * tuning.SPARSER), round(steps[1] * tuning.SPARSER)
        if flat.radius[-1] == tuning.RADIUS_ACROSS_FEW:  # groups must then fill up within a plane
            steps, radii = (steps[0] * 2 // 3, flat.step), (flat.radius[-1],) * 2
        passes = tuning.WIDE_PATCHES, flat._replace(ridge=tuning.RIDGE_ALONG)
        if flat.patch[1] > 1:  # two slices hold as many pixels as a wide patch
            passes = tuning.WIDE_PATCHES._replace(patch=flat.patch), flat
        first, second = (
            one._replace(step=step, radius=(*flat.radius[:2], radius, radius))
            for one, step, radius in zip(passes, steps, radii, strict=True)
        )
        return first, second

    def _across(self, noisy: Stage, noise: StandardNoise) -> dict[str, Stage]:
        groups, dct = partial(self._groups, noisy, noise), self._dct(noisy, noise)
        deep, flat = self._passes(noisy.shape[0], noisy.shape[1] if self.axes == 2 else 1)
        first = groups(dct, deep)
        if self.effort != "best":
            return {"first": first, "second": groups(first, flat), "dct": dct}
        # Two pilots err differently, and so do large blocks.
        third = groups(RnlPilot.of(noisy, noise, True), deep, phase=1, pixel_share=flat.pixel_share)
        wider = *flat.radius[:2], *map(max, flat.radius[2:], tuning.BEST_RADIUS)
        second = groups(Sum(first, third, factor=0.5), flat, radius=wider)
        dct = DctFiltered(noisy, noise, self.axes, second, tuning.LARGE_DCT_SIDE)
        return {"first": first, "second": second, "third": third, "dct": dct}

    def _passes(self, frames: int, slices: int) -> tuple[GroupPass, GroupPass]:
        """Give each pass about as many candidates, however they are spread over the axes.

        The second has a good pilot, so it can match single frames, which follows any motion.
        """
        depths = (1, 2) if slices > 3 else (2 if frames > 3 else 1, 1)
        in_depth = min(slices - depths[1], tuning.RADIUS_IN_DEPTH)
        in_time = min(frames - depths[0], tuning.RADIUS_IN_TIME // (2 if in_depth > 1 else 1))
        lateral, steps = tuning.RADIUS_ACROSS, tuning.STEPS_ACROSS[self.effort]
        if (in_time + 1) * (in_depth + 1) <= 4:  # with few planes, few groups cover a pixel
            lateral, steps = tuning.RADIUS_ACROSS_FEW, (steps[0] * 2 // 3, steps[1] * 2 // 3)
        radius, patch = (in_time, in_depth, lateral, lateral), tuning.DEEP_PATCHES.patch[2:]
        deep = tuning.DEEP_PATCHES._replace(patch=(*depths, *patch), step=steps[0], radius=radius)
        patch = 1, depths[1], *tuning.FLAT_PATCHES.patch[2:]
        return deep, tuning.FLAT_PATCHES._replace(patch=patch, step=steps[1], radius=radius)
