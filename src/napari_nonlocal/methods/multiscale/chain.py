"""The default's stages in their order, from one channel's pixels to its image and maps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import PixelWeights
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.aggregation import Table, aggregated, usual_table
from napari_nonlocal.methods.multiscale.collaborative_filtering import Aggregated
from napari_nonlocal.methods.multiscale.debiasing import Debiased
from napari_nonlocal.methods.multiscale.pyramid import Estimators
from napari_nonlocal.methods.multiscale.registration import Registered, Shifts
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
from napari_nonlocal.stages.box import Box
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels, Stage, Sum

_MOST_FRAMES_HELD = 256


class OpponentColours(Stage):
    """RGB as luminance and two colour differences, each with noise of σ 1; or back."""

    source: Stage
    luminance_noise: float  # its σ, which is above 1 if the colours' noise goes together
    back: bool = False

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        colours = len(blocks[0])
        left = max((colours - self.luminance_noise**2) / (colours - 1), tuning.LEAST_CHROMA**2)
        sigmas = np.array([self.luminance_noise, *[left**0.5] * (colours - 1)])[:, None]
        matrix = (dct_matrix(colours) * sigmas).T if self.back else dct_matrix(colours) / sigmas
        return BandedMatrix.of(matrix).along(0, blocks[0])


@dataclass(frozen=True)
class Working:
    """The data as the estimates see them: at the working scale, in opponent colours."""

    stage: Stage
    noise: StandardNoise
    undone: Callable[[Stage], Stage]  # takes an estimate back to the data's grid and colours


@dataclass(frozen=True)
class Chain:
    """One channel's settings."""

    pipeline: Pipeline
    estimators: Estimators
    scale: float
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

        def undone(estimate: Stage) -> Stage:
            if self.estimators.opponent:
                estimate = OpponentColours(estimate, self.luminance_noise, back=True)
            return resampled.undone(estimate) if is_resampled else estimate

        stage = resampled if is_resampled else noisy
        if self.estimators.opponent:
            stage = OpponentColours(stage, self.luminance_noise)
        return Working(stage, noise, undone)

    def last_stage(self, pixels: Stage) -> Stage:
        data = Preprocessed.of(pixels, self.pipeline.preprocessing)
        noisy = early = data.noisy
        if self.levels > 2 and pixels.shape[0] > _MOST_FRAMES_HELD:
            # Coarse levels read far ahead. Preprocessing twice is cheaper than holding all that.
            early = Preprocessed.of(pixels, self.pipeline.preprocessing).noisy
        is_registered = self.largest_shift and self.estimators.axes
        shifts = Shifts(early, self.noise, self.largest_shift) if is_registered else None
        estimate, maps = self._estimate(noisy, early, shifts), dict[Map, Stage]()
        if RESIDUAL_NOISE in self.pipeline.maps:
            probed = {one: probed_for_noise_left(one, self.noise) for one in (noisy, early)}
            again = self._estimate(probed[noisy], probed[early], shifts)
            maps[RESIDUAL_NOISE] = NoiseLeft(estimate, again, self.noise)
        return self.pipeline.postprocessed(data, estimate, maps)

    def _estimate(self, noisy: Stage, early: Stage, shifts: Stage | None) -> Stage:
        white = {one: whitened(one, self.noise) for one in (noisy, early)}
        estimate = self._from_white(white[noisy], white[early], shifts)
        return unwhitened(estimate, white[noisy], noisy)

    def _from_white(self, noisy: Stage, early: Stage, shifts: Stage | None) -> Stage:
        views = {
            one: self.working(Registered(one, shifts, self.largest_shift) if shifts else one)
            for one in (noisy, early)
        }
        estimate = views[noisy].undone(self._from_pyramid(views[noisy], views[early].stage))
        if shifts:
            estimate = Registered(estimate, shifts, self.largest_shift, back=True)
        if self.keep_amplitudes:
            across = self.pipeline.volumetric
            estimate = Debiased(noisy, estimate, self.noise, across, faintest=tuning.VISIBLE_DETAIL)
        estimate = self.pipeline.corrected(noisy, estimate)
        if self.estimators.effort == "fast" and self.scale == 1:  # only resampling rings
            return estimate
        return ResidualChecked(noisy, estimate, self.noise, self.pipeline.method.strength)

    def _from_pyramid(self, working: Working, early: Stage) -> Stage:
        """Aggregate the levels from the coarsest on. Each gets its slow part from the last."""
        noisy, noise, across = working.stage, working.noise, self.pipeline.volumetric
        levels = self.estimators.pyramid(noisy, noise, self.levels, early)
        estimate = coarser = None
        for number, level in reversed(list(enumerate(levels))):
            coarser = estimate
            tables = self._tables(number, usual_table(level, bool(coarser)), noisy.colours)
            estimate = aggregated(level, coarser, tables)
        assert estimate
        if self.debiasing or self.estimators.effort != "fast" or not across:
            estimate = Debiased(noisy, estimate, noise, across, self.debiasing)
        if not coarser:
            return estimate
        changes = TransientChanges(noisy, estimate, coarser, noise, self.keep_amplitudes)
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
        working = self.working(pixels := Pixels.of(block))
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
