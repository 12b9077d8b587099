"""Measuring the noise of one channel: fit a noise level function, and check it on the sample."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.bands import SIDE
from napari_nonlocal.noise.checks.colours import combined
from napari_nonlocal.noise.fitting import drawings
from napari_nonlocal.noise.fitting.blocks import Blocks
from napari_nonlocal.noise.fitting.clipping import find_limits
from napari_nonlocal.noise.fitting.compression import fit_compressed, is_compressed
from napari_nonlocal.noise.fitting.frames import best_lag
from napari_nonlocal.noise.fitting.level_function import (
    LevelFit,
    fit_level_function,
    weaker_correlation,
)
from napari_nonlocal.noise.measurement import Measurement, checked_fit
from napari_nonlocal.noise.models import Correlation, Gaussian
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import NO_DATA

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def measure(sample: Sample) -> Measurement:
    sample = sample.map(lambda crop: np.where(np.abs(crop) < NO_DATA, crop, np.nan))
    if min(sample.field) < SIDE:
        return _measure_tiny(sample.crops)
    compressed = is_compressed(sample.crops)
    colours = [sample.of_colours([n]) for n in range(len(sample.crops[0]))]
    found = [_measure_colour(colour, compressed) for colour in colours]
    if len(found) == 1:
        return found[0]
    return combined(found, sample, partial(_common_fit, sample, compressed), compressed)


def _measure_colour(sample: Sample, compressed: bool) -> Measurement:
    crops = sample.crops
    if drawings.is_dotted_drawing(crops):
        return Measurement(Gaussian(0))
    extrema = drawings.extrema_share(crops)
    if extrema < tuning.FEWEST_EXTREMA:
        if enlarged := _measure_enlarged(sample):
            return enlarged
        is_drawing = extrema <= tuning.EXTREMA_OF_DRAWINGS
        if is_drawing and not compressed:
            return Measurement(Gaussian(0))
        if is_drawing or not compressed:
            return Measurement(Gaussian(0), warnings=(data_warnings.NO_NOISE,))
    in_frames = _in_frames(sample)
    if len(in_frames) < tuning.FEWEST_BLOCKS:
        return _measure_tiny(crops)

    limits = find_limits(crops, in_frames)
    if compressed:
        fit = fit_compressed(crops, in_frames, limits)
        return Measurement.of(fit).warned(data_warnings.COMPRESSED, *limits.warnings)
    lag, warnings = best_lag(crops)
    blocks = Blocks.of(crops, lag) if sample.frames > 1 else in_frames
    found = checked_fit(sample, blocks, limits, lag)
    if weaker_correlation(found.model.correlation) > tuning.SMOOTHED_CORRELATION:
        warnings.append(data_warnings.SMOOTHED.format(found.model.correlation))
    return found.warned(*warnings, *limits.warnings)


def _common_fit(sample: Sample, compressed: bool) -> LevelFit | None:
    """Fit all colours together, among which the blocks of lowest variance have less texture."""
    in_frames = _in_frames(sample)
    if len(in_frames) < tuning.FEWEST_BLOCKS:
        return None
    limits = find_limits(sample.crops, in_frames)
    if compressed:
        return fit_compressed(sample.crops, in_frames, limits)
    lag = best_lag(sample.crops)[0]
    blocks = Blocks.of(sample.crops, lag) if sample.frames > 1 else in_frames
    return fit_level_function(blocks, limits, of_differences=lag > 0)


def _in_frames(sample: Sample) -> Blocks:
    some = [crop[:, :: max(sample.frames // 3, 1)] for crop in sample.crops]
    return Blocks.of(some, roughly=sample.frames > 5)


def _measure_tiny(crops: list[Floats]) -> Measurement:
    """Take the median step between neighbours, for data too small to be cut into blocks."""
    axis = 1 + int(np.argmax(crops[0].shape[1:]))
    steps = np.concatenate([np.diff(crop, axis=axis).ravel() for crop in crops])
    steps = np.abs(steps[np.isfinite(steps)])
    sigma = np.median(steps) / _MEDIAN_OF_ABSOLUTE_NORMAL / np.sqrt(2) if steps.size else 0.0
    return Measurement(Gaussian(sigma))


def _measure_enlarged(sample: Sample) -> Measurement | None:
    """Repeated pixels look flat like a drawing, but hide a smaller noisy image."""
    shrunk = [drawings.without_repeated_lines(crop) for crop in sample.crops]
    kept = [crop for crop in shrunk if min(crop.shape[-2:]) >= 2 * SIDE]
    if not kept or len(np.unique(kept[0])) <= 5:
        return None
    if drawings.extrema_share(kept) < tuning.EXTREMA_OF_NOISE:
        return None
    largest = np.max([crop.shape[-2:] for crop in kept], axis=0)
    factors = np.max([crop.shape[-2:] for crop in sample.crops], axis=0) / largest
    y, x = (tuple((1 - np.arange(1, factor - 0.1) / factor).round(3)) for factor in factors)
    correlation, blocks = Correlation(y=y, x=x), Blocks.of(kept)
    if len(blocks) < tuning.FEWEST_BLOCKS:
        return _measure_tiny(kept)
    limits = find_limits(kept, blocks)
    fit = fit_level_function(blocks, limits, of_differences=False)
    found = Measurement.of(replace(fit, model=replace(fit.model, correlation=correlation)))
    return found.warned(data_warnings.SMOOTHED.format(correlation), *limits.warnings)
