"""The measurement of one colour's noise: a fit, tested by pixel, frame, place and intensity."""

from collections.abc import Callable, Sequence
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
from napari_nonlocal.noise.fitting.frames import Sharing, with_sharing
from napari_nonlocal.noise.fitting.level_function import LevelFit, fit_level_function, lower_fit
from napari_nonlocal.noise.fitting.texture import BlockGrid
from napari_nonlocal.noise.models import Gaussian, NoiseModel
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import is_noiseless


@dataclass(frozen=True, eq=False)
class Measurement:
    model: NoiseModel
    points: tuple[tuple[float, float], ...] = ()  # (intensity, variance), to which it was fitted
    warnings: tuple[WarningMessage, ...] = ()
    profile: Profile = Profile()  # noqa: RUF009 - immutable
    colours: tuple["Measurement", ...] = ()  # if their models differ
    spectrum_lag: int | None = None  # of the differences that show its spectrum, if it is even
    in_doubt: bool = False  # whether texture or motion may have passed for noise

    @classmethod
    def of(cls, fit: LevelFit) -> "Measurement":
        intensity, variance, _ = fit.points or ((), (), ())
        points = zip(map(float, intensity), map(float, variance), strict=True)
        return cls(fit.model, tuple(points), fit.warnings)

    def warned(self, *warnings: WarningMessage) -> "Measurement":
        return replace(self, warnings=(*warnings, *self.warnings))


def _lower_estimator(
    sample: Sample, grid: BlockGrid, limits: Limits, lag: int, bold: NoiseModel
) -> Callable[[Blocks], LevelFit]:
    """Return the fit that replaces `bold`, for which texture or motion may have passed."""
    # Still texture cancels in differences, and motion is absent from single frames.
    grids = [grid, BlockGrid.of(sample.crops, 0, limits.clipped)] if lag else [grid]
    floor = min((one.floor() for one in grids if one), default=0)

    def fitted(blocks: Blocks) -> LevelFit:
        white = lower_fit(blocks, limits, floor)
        if bold.correlation and grid.has_pure_tail(white.model):
            return lower_fit(blocks, limits, 0, correlated=True)
        return white

    return fitted


def checked_fit(sample: Sample, blocks: Blocks, limits: Limits, sharing: Sharing) -> Measurement:
    """`blocks` are those of the sample, or of its differences between frames."""
    lag, warnings = sharing.lag, misleading_layout(sample.crops)
    grid = BlockGrid.of(sample.crops, lag, limits.clipped)
    if warnings and not lag:
        return Measurement(Gaussian(grid.floor() ** 0.5 if grid else 0), warnings=tuple(warnings))
    fit_usually = partial(fit_level_function, limits=limits, of_differences=lag > 0)
    bold = fit_usually(blocks)
    in_doubt = grid.shows_texture(bold.model)
    fit_lower = _lower_estimator(sample, grid, limits, lag, bold.model) if in_doubt else fit_usually
    lower = fit_lower(blocks) if in_doubt else bold
    high, low = (one.model.variance(blocks.mean).mean() for one in (bold, lower))
    # White noise that is a little too strong does no harm, and the first fit is the more exact.
    is_lowered = in_doubt and (bool(bold.model.correlation) or high > tuning.FAR_LEVEL * low)
    if high > tuning.FAR_LEVEL**2 * low:
        warnings.append(data_warnings.TEXTURED)

    def completed(fit: LevelFit) -> LevelFit:
        return replace(fit, model=with_sharing(fit.model, sharing, sample.axis))

    fit = completed(lower if is_lowered else bold)
    if is_noiseless(fit.model):
        return Measurement.of(fit)
    checks = ModelChecks(sample, fit, limits, differences=lag > 0 and sharing.period == 1)

    def fitted_again(sample: Sample, levels: Sequence[Floats] = ()) -> ModelChecks:
        blocks = Blocks.of(sample.crops, lag, levels)
        new = completed(fit_lower(blocks) if is_lowered else fit_usually(blocks))
        return replace(checks, sample=sample, fit=checks.fit if is_noiseless(new.model) else new)

    if not lag and checks.has_many_hot_pixels():  # differences would have cancelled them
        checks = replace(checks, fit=fitted_again(checks.without_hot_pixels()).fit)
    pixels = checks.has_noisy_pixels()
    if pixels:
        checks = fitted_again(checks.with_noisy_pixels_attenuated())
    variation = checks.variation()
    if in_doubt:  # texture would pass for a level that varies from place to place
        variation = replace(variation, field=False)
    if sharing.correlation:  # interpolated frames alternate in level, but not in their lasting part
        variation = replace(variation, frames=False)
    if variation:
        levels, typical = checks.levels(variation)
        levelled = fitted_again(checks.sample, [level / typical for level in levels])
        # Local levels can absorb any dependence on intensity, and leave a fit that is wrong. So the
        # new one counts only if it fits about as well, at a clearly different overall level.
        worse = levelled.statistics.spread_by_intensity() - checks.statistics.spread_by_intensity()
        if abs(np.log(typical)) > tuning.REFIT_RESCALED > worse:
            checks, variation = levelled, (not in_doubt and levelled.variation()) or variation

    left = checks.beyond(variation) if variation else checks.statistics
    if not in_doubt and (misfit := left.misfit(checks.caution)):
        warnings.append(data_warnings.MISFIT.format(*misfit))
    model = replace(checks.fit.model, variation=replace(variation, pixels=pixels))
    warnings += checks.patterns(period=lag or 1)
    found = Measurement.of(replace(checks.fit, model=model)).warned(*warnings)
    found = replace(found, spectrum_lag=None if variation else lag, in_doubt=in_doubt)
    if not variation:
        return found
    return replace(found, profile=checks.statistics.profile(sample.field, variation))
