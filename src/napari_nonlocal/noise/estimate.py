"""Measuring the noise of one channel: fit a noise level function, and check it on the sample."""

from dataclasses import replace
from functools import partial

import numpy as np

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.bands import SIDE
from napari_nonlocal.noise.checks.colours import combined
from napari_nonlocal.noise.checks.layouts import displaced_rows
from napari_nonlocal.noise.fitting import drawings
from napari_nonlocal.noise.fitting.blocks import Blocks
from napari_nonlocal.noise.fitting.clipping import find_limits
from napari_nonlocal.noise.fitting.compression import fit_compressed, is_compressed
from napari_nonlocal.noise.fitting.frames import find_sharing, with_sharing
from napari_nonlocal.noise.fitting.level_function import LevelFit, fit_level_function
from napari_nonlocal.noise.fitting.radial import with_spectra
from napari_nonlocal.noise.fitting.spectrum import weaker_correlation
from napari_nonlocal.noise.fitting.texture import BlockGrid
from napari_nonlocal.noise.local.masks import without_fills, without_outliers
from napari_nonlocal.noise.measurement import Measurement, checked_compressed_fit, checked_fit
from napari_nonlocal.noise.models import Correlation, Gaussian
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import NO_DATA, is_noiseless

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def measure(sample: Sample) -> Measurement:
    sample = sample.map(_without_marks)
    if min(sample.field) < SIDE:
        return _measure_tiny(sample.crops)
    masked = sample.map(without_fills)
    compressed, count = is_compressed(masked.crops), len(sample.crops[0])
    colours = ((sample.of_colours([n]), masked.of_colours([n])) for n in range(count))
    found = [_measure_colour(*colour, compressed) for colour in colours]
    joint, lags = found[0], [one.spectrum_lag for one in found]
    if count > 1:
        joint = combined(found, masked, partial(_common_fit, masked, compressed), compressed)
    if None in lags or (count == 1 and (joint.in_doubt or sample.frames > 1)):
        return joint
    return replace(joint, model=with_spectra(joint.model, masked, lags[0] or 0))


def with_shared_slices(found: Measurement, sample: Sample) -> Measurement:
    """Add the correlation along Z, from a sample along it, to a measurement along T."""
    if is_noiseless(found.model) or min(sample.field) < SIDE:
        return found
    sharing = find_sharing(sample.map(_without_marks).map(without_fills).crops)
    if not sharing.correlation:
        return found
    found = replace(found, model=with_sharing(found.model, sharing, sample.axis))
    return found.warned(data_warnings.SHARED.format(sharing.correlation[0]))


def _without_marks(crop: Floats) -> Floats:
    return np.where(np.abs(crop) < NO_DATA, crop, np.nan)


def _measure_colour(sample: Sample, masked: Sample, compressed: bool) -> Measurement:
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
    found = _measure_masked(without_outliers(masked), compressed)
    gaps, before = (np.isnan(np.concatenate(one.crops, axis=None)) for one in (masked, sample))
    share = gaps.mean() - before.mean()
    if share < tuning.FEWEST_MASKED:
        return found
    return replace(found, warnings=(*found.warnings, data_warnings.MASKED.format(share)))


def _measure_masked(sample: Sample, compressed: bool) -> Measurement:
    crops, in_frames = sample.crops, _in_frames(sample)
    if len(in_frames) < tuning.FEWEST_BLOCKS:
        return _measure_tiny(crops)
    limits = find_limits(crops, in_frames)
    if compressed:
        found = checked_compressed_fit(sample, in_frames, limits)
        return found.warned(data_warnings.COMPRESSED, *limits.warnings)
    sharing, warnings = find_sharing(crops), []
    blocks = Blocks.of(crops, sharing.lag) if sample.frames > 1 else in_frames
    found = checked_fit(sample, blocks, limits, sharing)
    if sharing.period > 1:
        warnings.append(data_warnings.INTERLEAVED.format(sharing.period))
    if sharing.correlation:
        warnings.append(data_warnings.SHARED.format(sharing.correlation[0]))
    if weaker_correlation(found.model.correlation) > tuning.SMOOTHED_CORRELATION:
        warnings.append(data_warnings.SMOOTHED.format(found.model.correlation))
    return found.warned(*warnings, *displaced_rows(crops), *limits.warnings)


def _common_fit(sample: Sample, compressed: bool) -> LevelFit | None:
    """Fit all colours together, among which the blocks of lowest variance have less texture."""
    in_frames = _in_frames(sample)
    if len(in_frames) < tuning.FEWEST_BLOCKS:
        return None
    limits = find_limits(sample.crops, in_frames)
    if compressed:
        return fit_compressed(sample.crops, in_frames, limits, sample.axis)
    lag = find_sharing(sample.crops).lag
    blocks = Blocks.of(sample.crops, lag) if sample.frames > 1 else in_frames
    fit = fit_level_function(blocks, limits, of_differences=lag > 0)
    return None if BlockGrid.of(sample.crops, lag, limits.clipped).shows_texture(fit.model) else fit


def _in_frames(sample: Sample) -> Blocks:
    some = [crop[:, :: max(sample.frames // 3, 1)] for crop in sample.crops]
    return Blocks.of(some, roughly=sample.frames > 5)


def _measure_tiny(crops: list[Floats]) -> Measurement:
    """Take the median step between neighbours, for data too small to be cut into blocks."""
    axis = 1 + int(np.argmax(crops[0].shape[1:]))
    sigmas = []
    for order, gain in ((1, 2**0.5), (2, 6**0.5)):  # the second cancels a slope
        steps = np.concatenate([np.diff(crop, order, axis).ravel() for crop in crops])
        if (steps := np.abs(steps[np.isfinite(steps)])).size:
            sigmas.append(np.median(steps) / _MEDIAN_OF_ABSOLUTE_NORMAL / gain)
    return Measurement(Gaussian(min(sigmas, default=0.0)))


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
