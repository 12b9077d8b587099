"""The measurement of one colour's noise: a fit, tested by pixel, frame, place and intensity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.checks.layouts import misleading_layout
from napari_nonlocal.noise.checks.model_checks import ModelChecks
from napari_nonlocal.noise.checks.uniformity import Profile
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.fitting.blocks import Blocks
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.compression import fit_compressed
from napari_nonlocal.noise.fitting.doubt import ChosenFit, chosen_fit
from napari_nonlocal.noise.fitting.frames import Sharing
from napari_nonlocal.noise.fitting.level_function import LevelFit
from napari_nonlocal.noise.fitting.texture import BlockGrid
from napari_nonlocal.noise.models import Gaussian, NoiseModel, Variation
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import is_noiseless


@dataclass(frozen=True, eq=False)
class Measurement:
    model: NoiseModel
    points: tuple[tuple[float, float], ...] = ()  # (intensity, variance), to which it was fitted
    warnings: tuple[WarningMessage, ...] = ()
    profile: Profile = Profile()  # noqa: RUF009 - immutable
    colours: tuple["Measurement", ...] = ()  # if their models differ
    spectrum_lag: int | None = None  # of the differences that show its spectrum, if they do
    in_doubt: bool = False  # whether texture or motion may have passed for noise

    @classmethod
    def of(cls, fit: LevelFit) -> "Measurement":
        intensity, variance, _ = fit.points or ((), (), ())
        points = zip(map(float, intensity), map(float, variance), strict=True)
        return cls(fit.model, tuple(points), fit.warnings)

    def warned(self, *warnings: WarningMessage) -> "Measurement":
        return replace(self, warnings=(*warnings, *self.warnings))


def checked_fit(sample: Sample, blocks: Blocks, limits: Limits, sharing: Sharing) -> Measurement:
    """`blocks` are those of the sample, or of its differences between frames."""
    lag, warnings = sharing.lag, misleading_layout(sample.crops)
    grid = BlockGrid.of(sample.crops, lag, limits.clipped)
    if warnings and not lag:
        return Measurement(Gaussian(grid.floor() ** 0.5 if grid else 0), warnings=tuple(warnings))
    chosen = chosen_fit(sample, blocks, grid, limits, sharing)
    if is_noiseless(chosen.fit.model):
        return Measurement.of(chosen.fit)
    checks = ModelChecks(sample, chosen.fit, limits, differences=lag > 0 and sharing.period == 1)
    refitted = partial(_refitted, chosen, lag)
    is_hot = not lag and checks.has_many_hot_pixels()  # differences would have cancelled them
    if is_hot:
        checks = replace(checks, fit=refitted(checks, checks.without_hot_pixels()).fit)
    pixels = checks.has_noisy_pixels()
    if pixels:
        checks = refitted(checks, checks.with_noisy_pixels_attenuated())
    variation = _earned_variation(checks, chosen, sharing)
    if variation:
        levels, typical = checks.levels(variation)
        levelled = refitted(checks, checks.sample, [level / typical for level in levels])
        # Local levels can absorb any dependence on intensity, and leave a fit that is wrong. So the
        # new one counts only if it fits about as well, at a clearly different overall level.
        worse = levelled.statistics.spread_by_intensity() - checks.statistics.spread_by_intensity()
        if abs(np.log(typical)) > tuning.REFIT_RESCALED > worse:
            checks = levelled
            variation = (not chosen.in_doubt and levelled.variation()) or variation

    warnings += chosen.warnings
    left = checks.beyond(variation) if variation else checks.statistics
    if not chosen.in_doubt and (misfit := left.misfit(checks.caution)):
        warnings.append(data_warnings.MISFIT.format(*misfit))
    warnings += checks.patterns(period=lag or 1)
    model = replace(checks.fit.model, variation=replace(variation, pixels=pixels))
    if not (model.variation or chosen.in_doubt or is_hot or sharing.correlation):
        model = grid.raised_to_typical(model)
    found = Measurement.of(replace(checks.fit, model=model)).warned(*warnings)
    found = replace(
        found, spectrum_lag=None if variation and lag else lag, in_doubt=chosen.in_doubt
    )
    if not variation:
        return found
    return replace(found, profile=checks.statistics.profile(sample.field, variation))


def checked_compressed_fit(sample: Sample, in_frames: Blocks, limits: Limits) -> Measurement:
    """A codec changes the level from block to block, so only shading in a still is believed."""
    fit = fit_compressed(sample.crops, in_frames, limits, sample.axis)
    if sample.frames > 1 or is_noiseless(fit.model):
        return Measurement.of(fit)
    statistics = ModelChecks(sample, fit, limits, differences=False).statistics
    if not statistics.has_shading():
        return Measurement.of(fit)
    variation = Variation(field=True)
    found = Measurement.of(replace(fit, model=replace(fit.model, variation=variation)))
    return replace(found, profile=statistics.profile(sample.field, variation))


def _refitted(
    chosen: ChosenFit, lag: int, checks: ModelChecks, sample: Sample, levels: Sequence[Floats] = ()
) -> ModelChecks:
    new = chosen.again(Blocks.of(sample.crops, lag, levels))
    return replace(checks, sample=sample, fit=checks.fit if is_noiseless(new.model) else new)


def _earned_variation(checks: ModelChecks, chosen: ChosenFit, sharing: Sharing) -> Variation:
    found = checks.variation()
    if chosen.in_doubt:  # texture would pass for a level that varies from place to place
        found = replace(found, field=chosen.may_be_shaded and checks.statistics.has_shading())
    if sharing.correlation:  # interpolated frames alternate in level, but not in their lasting part
        found = replace(found, frames=False)
    return found
