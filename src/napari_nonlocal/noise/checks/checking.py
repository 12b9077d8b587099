"""Fitting one colour's law, then testing it by pixel, frame, place and intensity."""

from dataclasses import replace

import numpy as np

from napari_nonlocal.noise import doubts
from napari_nonlocal.noise.checks.scrutiny import Scrutiny
from napari_nonlocal.noise.fitting.cells import Cells
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.law import fit_law
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import Variation
from napari_nonlocal.noise.sample import Floats, Sample
from napari_nonlocal.noise.standard import is_noiseless


def checked_fit(sample: Sample, cells: Cells, limits: Limits, lag: int) -> Measurement:
    """`cells` are those of the sample, or of its differences between frames `lag` apart."""
    law = fit_law(cells, limits, of_differences=lag > 0)
    if is_noiseless(law.model):
        return Measurement.of(law)
    seen = Scrutiny(sample, law, limits, differences=lag == 1)

    def refitted(sample: Sample, levels: list[Floats] | None = None) -> Scrutiny:
        better = fit_law(Cells.of(sample.blocks, lag, levels), limits, of_differences=lag > 0)
        return replace(seen, sample=sample, law=seen.law if is_noiseless(better.model) else better)

    if not lag and seen.has_many_hot_pixels():  # differences would have cancelled them
        seen = replace(seen, law=refitted(seen.without_hot_pixels()).law)
    pixels = seen.has_noisy_pixels()
    if pixels:
        seen = refitted(seen.with_quiet_pixels())
    variation, warnings = seen.variation(), []
    if variation and not lag and sample.frames > 1:  # measuring it would take independent frames
        variation, warnings = Variation(), [doubts.UNEVEN]
    if variation:
        levels, typical = seen.levels(variation)
        better = refitted(seen.sample, [level / typical for level in levels])
        if _is_better(better, seen, variation, typical):
            seen, variation = better, better.variation() or variation

    left = seen.beyond(variation) if variation else seen.survey
    if misfit := left.misfit(seen.caution):
        warnings.append(doubts.MISFIT.format(*misfit))
    model = replace(seen.law.model, variation=replace(variation, pixels=pixels))
    warnings += seen.patterns(period=max(lag, 1))
    found = Measurement.of(replace(seen.law, model=model)).warned(*warnings)
    if not variation:
        return found
    return replace(found, profile=seen.survey.profile(sample.field, variation))


def _is_better(new: Scrutiny, old: Scrutiny, variation: Variation, typical: float) -> bool:
    """The levels can take over a law's work, so one fitted beneath them must earn its place."""
    alone, with_levels = np.subtract(new.spreads(variation), old.spreads(variation))
    is_rescaled = abs(np.log(typical)) > 0.2 and alone < 0.2
    return bool(is_rescaled or min(alone, with_levels) < -0.1)
