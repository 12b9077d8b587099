"""Measuring the noise of one channel: fit a law, check it on the whole sample, model the rest."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_nonlocal.noise import doubts
from napari_nonlocal.noise.bands import SIDE
from napari_nonlocal.noise.checks.checking import checked_fit
from napari_nonlocal.noise.checks.colours import combined
from napari_nonlocal.noise.fitting import drawings
from napari_nonlocal.noise.fitting.cells import FEWEST_CELLS, Cells
from napari_nonlocal.noise.fitting.clipping import find_limits
from napari_nonlocal.noise.fitting.codec_grid import is_compressed
from napari_nonlocal.noise.fitting.compression import compressed_law
from napari_nonlocal.noise.fitting.frames import best_lag
from napari_nonlocal.noise.fitting.law import Law, fit_law, weaker_correlation
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import Correlation, Gaussian
from napari_nonlocal.noise.sample import Floats, Sample

_SMOOTHED_NOISE = 0.35
_FEWEST_SPECKS = 0.015
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def measure(sample: Sample) -> Measurement:
    # Values beyond float32's square root are no-data marks, and would overflow when squared.
    sample = sample.map(lambda block: np.where(np.abs(block) < 1e19, block, np.nan))
    if min(sample.field) < SIDE:
        return _measure_tiny(sample.blocks)
    compressed = is_compressed(sample.blocks)
    colours = [_measure_colour(sample.of_colours([n]), compressed) for n in range(sample.colours)]
    return (
        colours[0]
        if len(colours) == 1
        else combined(colours, sample, partial(_common_law, sample, compressed), compressed)
    )


def _measure_colour(sample: Sample, compressed: bool) -> Measurement:
    blocks = sample.blocks
    if drawings.is_dotted_drawing(blocks):
        return Measurement(Gaussian(0))
    specks = drawings.speck_share(blocks)
    if specks < _FEWEST_SPECKS:
        if enlarged := _measure_enlarged(sample):
            return enlarged
        if specks <= 0.002 or not compressed:
            return Measurement(
                Gaussian(0), warnings=(doubts.NO_NOISE,) * (specks > 0.002 or compressed)
            )
    in_frames = _in_frames(sample)
    if len(in_frames) < FEWEST_CELLS:
        return _measure_tiny(blocks)

    limits = find_limits(blocks, in_frames)
    if compressed:
        law = compressed_law(blocks, in_frames, limits)
        return Measurement.of(law).warned(doubts.COMPRESSED, *limits.warnings)
    lag, warnings = best_lag(blocks)
    found = checked_fit(
        sample, Cells.of(blocks, lag) if sample.frames > 1 else in_frames, limits, lag
    )
    if weaker_correlation(found.model.correlation) > _SMOOTHED_NOISE:
        warnings.append(doubts.SMOOTHED.format(found.model.correlation))
    return found.warned(*warnings, *limits.warnings)


def _common_law(sample: Sample, compressed: bool) -> Law | None:
    """Of all colours together, whose quietest cells are quieter than any one colour's."""
    in_frames = _in_frames(sample)
    if len(in_frames) < FEWEST_CELLS:
        return None
    limits = find_limits(sample.blocks, in_frames)
    if compressed:
        return compressed_law(sample.blocks, in_frames, limits)
    lag = best_lag(sample.blocks)[0]
    cells = Cells.of(sample.blocks, lag) if sample.frames > 1 else in_frames
    return fit_law(cells, limits, of_differences=lag > 0)


def _in_frames(sample: Sample) -> Cells:
    some = [block[:, :: max(sample.frames // 3, 1)] for block in sample.blocks]
    return Cells.of(some, roughly=sample.frames > 5)


def _measure_tiny(blocks: list[Floats]) -> Measurement:
    axis = 1 + int(np.argmax(blocks[0].shape[1:]))
    steps = np.concatenate([np.diff(block, axis=axis).ravel() for block in blocks])
    steps = np.abs(steps[np.isfinite(steps)])
    sigma = np.median(steps) / _MEDIAN_OF_ABSOLUTE_NORMAL / np.sqrt(2) if steps.size else 0.0
    return Measurement(Gaussian(sigma))


def _measure_enlarged(sample: Sample) -> Measurement | None:
    """Repeated pixels look flat like a drawing, but hide a smaller noisy image."""
    shrunk = [drawings.without_repeated_lines(block) for block in sample.blocks]
    kept = [block for block in shrunk if min(block.shape[-2:]) >= 2 * SIDE]
    if not kept or len(np.unique(kept[0])) <= 5 or drawings.speck_share(kept) < 0.1:
        return None
    largest = np.max([block.shape[-2:] for block in kept], axis=0)
    factors = np.max([block.shape[-2:] for block in sample.blocks], axis=0) / largest
    y, x = (tuple((1 - np.arange(1, factor - 0.1) / factor).round(3)) for factor in factors)
    correlation, cells = Correlation(y=y, x=x), Cells.of(kept)
    if len(cells) < FEWEST_CELLS:
        return _measure_tiny(kept)
    limits = find_limits(kept, cells)
    law = fit_law(cells, limits, of_differences=False)
    found = Measurement.of(replace(law, model=replace(law.model, correlation=correlation)))
    return found.warned(doubts.SMOOTHED.format(correlation), *limits.warnings)
