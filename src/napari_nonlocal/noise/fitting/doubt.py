"""Choosing between the usual fit and the lower one, by whether texture may pass for noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.fitting.blocks import Blocks
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.frames import Sharing, with_sharing
from napari_nonlocal.noise.fitting.level_function import LevelFit, fit_level_function, lower_fit
from napari_nonlocal.noise.fitting.texture import BlockGrid
from napari_nonlocal.noise.sample import Sample

Estimator = Callable[[Blocks], LevelFit]


@dataclass(frozen=True)
class ChosenFit:
    fit: LevelFit
    again: Estimator  # fits other blocks of the same sample in the same way
    in_doubt: bool = False
    may_be_shaded: bool = True  # whether a smooth change of the level would be believed
    warnings: tuple[data_warnings.WarningMessage, ...] = ()


def chosen_fit(
    sample: Sample, blocks: Blocks, grid: BlockGrid, limits: Limits, sharing: Sharing
) -> ChosenFit:
    """`blocks` and `grid` are those of the sample, or of its differences between frames."""

    def chosen(fit: LevelFit, estimator: Estimator) -> ChosenFit:
        def completed(fit: LevelFit) -> LevelFit:
            return replace(fit, model=with_sharing(fit.model, sharing, sample.axis))

        return ChosenFit(completed(fit), lambda others: completed(estimator(others)))

    fit_usually = partial(fit_level_function, limits=limits, of_differences=sharing.lag > 0)
    usual = fit_usually(blocks)
    if not grid.shows_texture(usual.model):
        return chosen(usual, fit_usually)

    if usual.model.correlation and grid.has_pure_tail(usual.model):
        fit_lower = partial(lower_fit, limits=limits, floor=0, correlated=True)
    else:
        # Still texture cancels in differences, and motion is absent from single frames.
        grids = [grid, BlockGrid.of(sample.crops, 0, limits.clipped)] if sharing.lag else [grid]
        floor = min(one.floor() for one in grids if one)
        fit_lower = partial(lower_fit, limits=limits, floor=floor)
    lower = fit_lower(blocks)
    high, low = (one.model.variance(blocks.mean).mean() for one in (usual, lower))
    # White noise that is a little too strong does no harm, and the usual fit is the more exact.
    is_lowered = usual.model.correlation or high > tuning.FAR_LEVEL * low
    found = chosen(lower, fit_lower) if is_lowered else chosen(usual, fit_usually)
    warnings = (data_warnings.TEXTURED,) if high > tuning.FAR_LEVEL**2 * low else ()
    is_flat = grid.has_flat_tail(usual.model)
    return replace(found, in_doubt=True, may_be_shaded=is_flat, warnings=warnings)
