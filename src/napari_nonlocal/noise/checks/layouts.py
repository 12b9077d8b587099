"""Pixels that are not a plain image: a colour mosaic, a wrapped phase, displaced rows, a spectrum.

Crops are (colours, frames, height, width).
"""

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.bands import SIDE, blocks_in
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.sample import Sample, usual_frame
from napari_nonlocal.noise.standard import NO_DATA


def misleading_layout(crops: list[Floats]) -> list[WarningMessage]:
    """Look for those whose steps from pixel to pixel would pass for noise."""
    frames = [usual_frame(crop)[0] for crop in crops]
    if _alternates(frames) and _alternates([frame.T for frame in frames]):
        return [data_warnings.MOSAIC]
    return [data_warnings.WRAPPED] if _is_wrapped(frames) else []


def _steps(frames: list[Floats], rows: int) -> Floats:
    steps = np.concatenate([np.abs(one[rows:] - one[:-rows]) for one in frames], axis=None)
    return steps[np.isfinite(steps)]


def _alternates(frames: list[Floats]) -> bool:
    """Say whether rows are far more like those two away than like their neighbours."""
    near, far = _steps(frames, 1), _steps(frames, 2)
    return bool(near.sum() * len(far) > tuning.MOSAIC_RATIO * far.sum() * len(near))


def _is_wrapped(frames: list[Floats]) -> bool:
    """Say whether many steps span nearly the whole range, and far fewer span half of it."""
    values, steps = np.concatenate(frames, axis=None), _steps(frames, 1)
    values = values[np.isfinite(values)]
    if not steps.any() or np.mean(steps > 0.8 * np.ptp(values)) < tuning.WRAPPED_SHARE:
        return False
    if np.histogram(values, 5)[0].min() < tuning.RAREST_PHASE * len(values):
        return False
    steps = steps / np.ptp(values)
    whole, half = np.mean(steps > 0.8), np.mean(np.abs(steps - 0.5) < 0.1)
    # Impulses also span the range, but they pile up at its very ends.
    ends = np.mean((values == values.min()) | (values == values.max()))
    return bool(whole > max(5 * half, ends / 2))


def displaced_rows(crops: list[Floats]) -> list[WarningMessage]:
    """Regress how each row differs from those beside it on their slope along the row."""
    products, powers = [0.0], 0.0
    for crop in (one for one in crops if min(one.shape[2:]) >= SIDE):
        mean = ndimage.gaussian_filter1d(crop[0].mean(axis=0), tuning.ROW_BLUR, axis=1)
        beside = (mean[2:] + mean[:-2]) / 2
        signs = (-1) ** np.arange(len(beside))[:, None]
        slope = np.gradient(beside, axis=1)
        products += np.nansum(signs * (mean[1:-1] - beside) * slope, axis=1).tolist()
        powers += np.nansum(slope**2)
    # Crops start at even rows. Neighbouring rows share their pixels, so only every other counts.
    score = np.sum(products) / (2 * np.std(products) * np.sqrt(len(products)) + 1e-300)
    is_displaced = abs(np.sum(products)) > tuning.LEAST_DISPLACEMENT * powers
    if is_displaced and abs(score) > tuning.DISPLACEMENT_SCORE:
        return [data_warnings.DISPLACED]
    return []


def spectral_hint(samples: list[Sample]) -> list[WarningMessage]:
    """Look for many channels, each of which shows nearly what the next does."""
    if len(samples) < tuning.FEWEST_BANDS or min(samples[0].crops[0].shape[2:]) < 2 * SIDE:
        return []
    frames = (np.nan_to_num(usual_frame(one.crops[0])).clip(-NO_DATA, NO_DATA) for one in samples)
    means = [blocks_in(frame[:1]).mean(axis=(3, 4)) for frame in frames]
    details = np.array([(mean - mean.mean()).ravel() for mean in means])
    norms = np.linalg.norm(details, axis=1) + 1e-100
    likeness = np.sum(details[1:] * details[:-1], axis=1) / (norms[1:] * norms[:-1])
    is_spectrum = np.median(likeness) > tuning.ALIKE_BANDS
    return [data_warnings.SPECTRAL.format(len(samples))] if is_spectrum else []
