"""The measurement of one colour's noise: a fit, tested by pixel, frame, place and intensity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.checks.model_checks import ModelChecks
from napari_nonlocal.noise.checks.uniformity import Profile
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.fitting.blocks import Blocks
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.level_function import LevelFit, fit_level_function
from napari_nonlocal.noise.models import NoiseModel, Variation
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import is_noiseless


@dataclass(frozen=True, eq=False)
class Measurement:
    model: NoiseModel
    points: tuple[tuple[float, float], ...] = ()  # (intensity, variance), to which it was fitted
    warnings: tuple[WarningMessage, ...] = ()
    profile: Profile = Profile()  # noqa: RUF009 - immutable
    colours: tuple["Measurement", ...] = ()  # if their models differ

    @classmethod
    def of(cls, fit: LevelFit) -> "Measurement":
        intensity, variance, _ = fit.points or ((), (), ())
        points = zip(map(float, intensity), map(float, variance), strict=True)
        return cls(fit.model, tuple(points), fit.warnings)

    def warned(self, *warnings: WarningMessage) -> "Measurement":
        return replace(self, warnings=(*warnings, *self.warnings))


def checked_fit(sample: Sample, blocks: Blocks, limits: Limits, lag: int) -> Measurement:
    """`blocks` are those of the sample, or of its differences between frames `lag` apart."""
    fit = fit_level_function(blocks, limits, of_differences=lag > 0)
    if is_noiseless(fit.model):
        return Measurement.of(fit)
    checks = ModelChecks(sample, fit, limits, differences=lag == 1)

    def fitted_again(sample: Sample, levels: Sequence[Floats] = ()) -> ModelChecks:
        blocks = Blocks.of(sample.crops, lag, levels)
        new = fit_level_function(blocks, limits, of_differences=lag > 0)
        return replace(checks, sample=sample, fit=checks.fit if is_noiseless(new.model) else new)

    if not lag and checks.has_many_hot_pixels():  # differences would have cancelled them
        checks = replace(checks, fit=fitted_again(checks.without_hot_pixels()).fit)
    pixels = checks.has_noisy_pixels()
    if pixels:
        checks = fitted_again(checks.with_noisy_pixels_attenuated())
    variation, warnings = checks.variation(), []
    if variation and not lag and sample.frames > 1:  # measuring it would take independent frames
        variation, warnings = Variation(), [data_warnings.UNEVEN]
    if variation:
        levels, typical = checks.levels(variation)
        levelled = fitted_again(checks.sample, [level / typical for level in levels])
        # Local levels can absorb any dependence on intensity, and leave a fit that is wrong. So the
        # new one counts only if it fits about as well, at a clearly different overall level.
        worse = levelled.statistics.spread_by_intensity() - checks.statistics.spread_by_intensity()
        if abs(np.log(typical)) > tuning.REFIT_RESCALED > worse:
            checks, variation = levelled, levelled.variation() or variation

    left = checks.beyond(variation) if variation else checks.statistics
    if misfit := left.misfit(checks.caution):
        warnings.append(data_warnings.MISFIT.format(*misfit))
    model = replace(checks.fit.model, variation=replace(variation, pixels=pixels))
    warnings += checks.patterns(period=max(lag, 1))
    found = Measurement.of(replace(checks.fit, model=model)).warned(*warnings)
    if not variation:
        return found
    return replace(found, profile=checks.statistics.profile(sample.field, variation))
