"""The default's stages in their order, from one channel's pixels to its image and maps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import PixelWeights
from napari_nonlocal.methods.motion.speed import MOTION, Speed
from napari_nonlocal.methods.motion.stage import DownsampledMotion, Motion
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.aggregation import Table, aggregated, usual_table
from napari_nonlocal.methods.multiscale.collaborative_filtering import Aggregated
from napari_nonlocal.methods.multiscale.colours import Mixed, to_opponents
from napari_nonlocal.methods.multiscale.debiasing import Debiased
from napari_nonlocal.methods.multiscale.fallback import SpatialFallback, Unfollowed
from napari_nonlocal.methods.multiscale.pyramid import Estimators
from napari_nonlocal.methods.multiscale.resampling import (
    downsampled,
    downsampled_noise,
    noise_of_mean,
)
from napari_nonlocal.methods.multiscale.residual_check import ResidualChecked
from napari_nonlocal.methods.multiscale.transients import TransientChanges
from napari_nonlocal.methods.multiscale.whitening import unwhitened, whitened
from napari_nonlocal.methods.shared.pipeline import Pipeline
from napari_nonlocal.methods.shared.preprocessing import Preprocessed
from napari_nonlocal.methods.shared.sure import NoiseLeft, probed_for_noise_left
from napari_nonlocal.methods.shared.weights import IMPULSE
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels, Stage, Sum

_MOST_FRAMES_HELD = 256


@dataclass(frozen=True)
class Working:
    """The data as the estimates see them: at the working scale, in opponent colours."""

    stage: Stage
    noise: StandardNoise
    undone: Callable[..., Stage]  # takes the estimates back to the data's grid and colours
    # If the colour differences have a coarser grid, they are here, and `stage` is luminance alone.
    differences: "Working | None" = None


@dataclass(frozen=True)
class Chain:
    """One channel's settings."""

    pipeline: Pipeline
    estimators: Estimators
    scale: float
    colour_scale: float
    levels: int
    largest_shift: int
    luminance_noise: float
    debiasing: float
    tables: dict[tuple[int, int], Table]  # by level and colour
    keep_amplitudes: bool

    @property
    def noise(self) -> StandardNoise:
        return self.pipeline.preprocessing.noise

    def working(self, noisy: Stage) -> Working:
        noise, by_scale = downsampled_noise(self.noise, self.scale)
        noise, by_strength = noise_of_mean(noise, 1 / self.pipeline.method.strength)
        resampled = downsampled(noisy, self.scale, by_scale * by_strength)
        is_resampled = resampled.gain != 1 or self.scale > 1

        stage = resampled if is_resampled else noisy
        undone = resampled.undone if is_resampled else lambda estimate: estimate
        if not self.estimators.opponent:
            return Working(stage, noise, undone)
        matrix = to_opponents(self.luminance_noise, stage.colours)

        def in_colour(*estimates: Stage) -> Stage:
            return undone(Mixed(estimates, np.linalg.inv(matrix), is_held=False))

        if self.colour_scale == 1:
            return Working(Mixed((stage,), matrix), noise, in_colour)
        # They keep the luminance beside them, which guides the matching.
        coarse_noise, gain = downsampled_noise(noise, self.colour_scale)
        coarse = downsampled(stage, self.colour_scale, gain)

        def finer(estimate: Stage) -> Stage:
            return coarse.undone(Mixed((estimate,), np.eye(len(matrix))[1:], is_held=False))

        differences = Working(Mixed((coarse,), matrix), coarse_noise, finer)
        return Working(Mixed((stage,), matrix[:1]), noise, in_colour, differences)

    def motion(self, working: Working, largest_shift: float) -> Motion | None:
        if not self.estimators.axes:
            return None
        return Motion.up_to(largest_shift / self.scale, working.stage, working.noise)

    def last_stage(self, pixels: Stage) -> Stage:
        data = Preprocessed.of(pixels, self.pipeline.preprocessing)
        noisy = early = data.noisy
        if self.levels > 2 and pixels.shape[0] > _MOST_FRAMES_HELD:
            # Coarse levels read far ahead. Preprocessing twice is cheaper than holding all that.
            early = Preprocessed.of(pixels, self.pipeline.preprocessing).noisy
        viewed = cache(self._viewed)  # so that the motion and the estimate share their stages
        motion = self.motion(seen := viewed(early)[1], self.largest_shift)
        estimate, maps = self._estimate(viewed, noisy, early, motion), dict[Map, Stage]()
        if MOTION in self.pipeline.maps:  # it is shown even where following it would not help
            maps[MOTION] = Speed(pixels, motion or self.motion(seen, tuning.SHIFT_LIMITS[1]))
        if RESIDUAL_NOISE in self.pipeline.maps:
            probed = {one: probed_for_noise_left(one, self.noise) for one in (noisy, early)}
            again = self._estimate(viewed, probed[noisy], probed[early], motion)
            maps[RESIDUAL_NOISE] = NoiseLeft(estimate, again, self.noise)
        return self.pipeline.postprocessed(data, estimate, maps)

    def _viewed(self, noisy: Stage) -> tuple[Stage, Working]:
        white = whitened(noisy, self.noise)
        return white, self.working(white)

    def _estimate(
        self,
        viewed: Callable[[Stage], tuple[Stage, Working]],
        noisy: Stage,
        early: Stage,
        motion: Motion | None,
    ) -> Stage:
        white, working = viewed(noisy)
        ahead = viewed(early)[1]
        estimates = [self._from_pyramid(working, ahead.stage, motion)]
        if (coarse := working.differences) and ahead.differences:
            stage = ahead.differences.stage
            motion = motion and DownsampledMotion.of(motion, stage, coarse.noise)
            estimates.append(coarse.undone(self._from_pyramid(coarse, stage, motion, False)))
        return unwhitened(self._corrected(white, working.undone(*estimates)), white, noisy)

    def _corrected(self, noisy: Stage, estimate: Stage) -> Stage:
        if self.keep_amplitudes:
            across = self.pipeline.volumetric
            estimate = Debiased(noisy, estimate, self.noise, across, faintest=tuning.VISIBLE_DETAIL)
        estimate = self.pipeline.corrected(noisy, estimate)
        is_coarse = self.scale > 1 or (self.estimators.opponent and self.colour_scale > 1)
        if self.estimators.effort == "fast" and not is_coarse:  # only resampling rings
            return estimate
        return ResidualChecked(noisy, estimate, self.noise, self.pipeline.method.strength)

    def _from_pyramid(
        self, working: Working, early: Stage, motion: Motion | None, may_fall_back: bool = True
    ) -> Stage:
        """Aggregate the levels from the coarsest on. Each gets its slow part from the last."""
        noisy, noise, across = working.stage, working.noise, self.pipeline.volumetric
        levels = self.estimators.pyramid(noisy, noise, self.levels, early, motion)
        estimate = coarser = None
        for number, level in reversed(list(enumerate(levels))):
            coarser = estimate
            tables = self._tables(number, usual_table(level, bool(coarser)), noisy.colours)
            estimate = aggregated(level, coarser, tables)
        assert estimate
        may_fall_back &= self.estimators.axes == 1 and self.estimators.effort != "fast"
        if level.averaged and may_fall_back:
            spatial = partial(self.estimators.spatial_estimate, noise=noise)
            colours = 1 if self.estimators.opponent else noisy.colours
            estimate = SpatialFallback(
                noisy, estimate, Unfollowed.of(level.averaged), spatial, colours
            )
        if self.debiasing or self.estimators.effort != "fast" or not across:
            estimate = Debiased(noisy, estimate, noise, across, self.debiasing)
        if not coarser:
            return estimate
        motions = tuple(one.motion for one in levels[:2] if one.motion)
        changes = TransientChanges(noisy, estimate, coarser, noise, self.keep_amplitudes, motions)
        return Sum(estimate, changes)

    def _tables(self, level: int, usual: Table, colours: int) -> list[Table]:
        """A table that was made for other levels or colours does not apply."""
        given = {
            colour: table
            for (n, colour), table in self.tables.items()
            if n == level and table.shape == usual.shape
        }
        return [given.get(colour, usual) for colour in range(colours)] if given else []

    def pixel_weights(self, block: Block, pixel: Region) -> PixelWeights:
        """Trace the finest level's last filter, for the inspector.

        Given its pilot, it is linear and nearly symmetric: a pixel gives what it takes.
        """
        block, axes = block[:, :, None], min(self.estimators.axes, 1)
        working = replace(self, colour_scale=1).working(pixels := Pixels.of(block))
        stages = replace(self.estimators, axes=axes).level(working.stage, working.noise).stages
        last = stages.get("second") or stages["dct"]
        if isinstance(last, Aggregated):
            pilot, (frames, _, rows, _) = last.sums.pilot, last.sums.settings.radius
        else:
            pilot, frames, rows = last.inputs[1], tuning.DCT_FRAMES - 1, tuning.DCT_SIDE - 1

        known: dict[Stage, Block] = {pixels: block}
        estimate, struck = working.undone(last), block.copy()
        unstruck = evaluate(estimate, known)
        pixel.of(struck[:, :, 0])[...] += IMPULSE
        response = evaluate(estimate, {pixels: struck, pilot: known[pilot]}) - unstruck
        weights = response.mean(axis=(0, 2))
        return PixelWeights(weights / weights.sum(), Halo(frames * axes, round(rows * self.scale)))
