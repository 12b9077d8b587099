"""One model for an RGB image, from the measurement of each of its colours."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.fitting.curve import Points, fit_curve
from napari_nonlocal.noise.fitting.level_function import LevelFit
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import Correlation, Gaussian, NoiseModel, Variation
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import is_noiseless


def combined(
    colours: list[Measurement],
    sample: Sample,
    common: Callable[[], LevelFit | None],
    compressed: bool,
) -> Measurement:
    """Make one model for all colours if their fits agree, and else one that holds each colour's."""
    numbers = [n for n, one in enumerate(colours) if not is_noiseless(one.model)]
    noisy = [colours[n] for n in numbers]
    kinds = {
        warning.kind: warning for one in reversed(noisy or colours) for warning in one.warnings
    }
    if not noisy:
        return Measurement(Gaussian(0), warnings=tuple(kinds.values()))
    smoothed = (n for n, one in enumerate(colours) if n not in numbers and one.warnings)
    warnings = (*kinds.values(), *map(data_warnings.NO_NOISE_IN_COLOUR.format, smoothed))
    models = tuple(replace(one.model, variation=None) for one in colours)
    variations = [one.model.variation or Variation() for one in noisy]
    shown = max(noisy, key=lambda one: one.model.variation is not None)
    points = tuple(sorted(point for one in noisy for point in one.points))
    model = shown.model
    if points:
        intensity, variance = np.transpose(points)
        model = fit_curve(Points(intensity, variance, np.full_like(variance, 0.05)), intensity[0])
    alike = tuning.ALIKE_COMPRESSED_COLOURS if compressed else tuning.ALIKE_COLOURS
    agree = len(noisy) == len(colours) and all(_disagreement(model, one) < alike for one in noisy)
    may_be_apart = not agree and len(noisy) > 1
    variation = Variation(
        colours=() if agree else models,
        apart=may_be_apart and _relatedness(sample.of_colours(numbers)) < tuning.RELATED_COLOURS,
        frames=any(one.frames for one in variations),
        field=any(one.field for one in variations),
        pixels=any(one.pixels for one in variations),
    )
    if not agree:
        model = sorted(noisy, key=_typical_variance)[len(noisy) // 2].model
    correlation = max(noisy, key=_typical_variance).model.correlation  # where it matters most
    model = replace(model, correlation=correlation, variation=variation)
    if not variation and (fit := common()) and fit.points:
        model, points = fit.model, Measurement.of(fit).points
        if correlation and (correlation.t or correlation.z):
            own_lags = model.correlation or Correlation()
            model = replace(model, correlation=replace(correlation, y=own_lags.y, x=own_lags.x))
    own = () if agree else tuple(colours)
    return Measurement(model, points, warnings, shown.profile, own)


def _typical_variance(found: Measurement) -> float:
    intensity = found.points[len(found.points) // 2][0] if found.points else 0
    return float(found.model.variance(intensity))


def _disagreement(model: NoiseModel, found: Measurement) -> float:
    intensity = np.array([x for x, _ in found.points] or [0.0])
    common, own = (np.log(one.variance(intensity) + 1e-300) for one in (model, found.model))
    return float(np.mean(np.abs(common - own)))


def _relatedness(sample: Sample) -> float:
    """Correlate the detail of each pair of colours, on different pixels, to leave noise out."""
    covariance = np.zeros((len(sample.crops[0]),) * 2)
    for crop in sample.crops:
        frame = np.nan_to_num(crop[:, 0, : crop.shape[2] // 2 * 2, : crop.shape[3] // 2 * 2])
        first, second = (
            ndimage.uniform_filter(part, (1, 3, 3)) - ndimage.uniform_filter(part, (1, 7, 7))
            for part in (frame[:, ::2, ::2], frame[:, 1::2, 1::2])
        )
        covariance += np.einsum("ayx,byx->ab", first, second)
    deviations = np.sqrt(np.abs(covariance.diagonal())) + 1e-100
    correlation = covariance / np.outer(deviations, deviations)
    return float(np.abs(correlation[~np.eye(len(correlation), dtype=bool)]).mean())
