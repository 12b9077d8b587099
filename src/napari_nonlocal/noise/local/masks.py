"""What is not a measurement: constant fills, saturated areas, and lone outliers."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.fills import Mask, find_fills
from napari_nonlocal.kernels.region import Block, Floats, Halo, Integers, mirrored
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.local.hot_pixels import find_hot_pixels
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import StandardNoise, Unit
from napari_nonlocal.quality.lost_structure import MARGIN

_AROUND = np.indices((5, 5)).reshape(2, -1) - 2
_FEW_GAPS = 0.002  # share of the pixels


def halo_for(noise: StandardNoise) -> Halo:
    return Halo(0, _radius(noise) + MARGIN)


def _radius(noise: StandardNoise) -> int:
    """Where photons are counted, an area must be far larger before it is too empty for chance."""
    counts_photons = noise.family == "poisson" and noise.read_variance < 1
    return tuning.EMPTY_RADIUS if counts_photons else tuning.FILL_RADIUS


def find_masked(plane: Block, noise: StandardNoise, *, outliers: bool) -> Mask:
    """`plane` is in standard units."""
    masked = find_fills(plane, _radius(noise))
    if outliers:
        masked[_outliers(np.where(masked, np.nan, plane) if masked.any() else plane, noise)] = True
    return masked


def _outliers(plane: Block, noise: StandardNoise) -> tuple[Integers, Integers]:
    (_, y, x), medians = find_hot_pixels(plane[None], noise, tuning.OUTLIER)
    if not len(medians):
        return y, x
    rows = mirrored(y[:, None] + _AROUND[0], plane.shape[0], repeat_edge=False)
    columns = mirrored(x[:, None] + _AROUND[1], plane.shape[1], repeat_edge=False)
    around = np.sort(plane[rows, columns], axis=1)
    # Stabilising makes too much of a dark pixel, and the model may be too low here.
    by_model = tuning.OUTLIER * np.sqrt(noise.variance(medians))
    by_data = tuning.OUTLIER_RANGE * (around[:, -3] - around[:, 2])
    is_outlier = np.abs(plane[y, x] - medians) > np.maximum(by_model, by_data)
    return y[is_outlier], x[is_outlier]


def fill_gaps(frames: Block, gaps: Mask, noise: StandardNoise) -> Block:
    """Mirror the valid pixels into the gaps, as at an image's border, so that noise stays noise.

    A clipped area keeps its value, since the specimen goes on beyond the limit, and not back.
    """
    if not gaps.any():
        return frames
    if gaps.all():
        return np.ones_like(frames)
    places, nearest = _nearest_valid(gaps)
    mirrored = np.clip(2 * nearest - places, 0, np.reshape(gaps.shape, (-1, 1)) - 1)
    values = frames[*np.where(gaps[*mirrored], nearest, mirrored)]
    own, rim, valid = frames[*places], frames[*nearest], frames[~gaps]
    for is_beyond in (own >= valid.max(), own <= valid.min()):
        distances = np.abs(own - rim)[is_beyond] / np.sqrt(noise.variance(own[is_beyond]))
        is_reached = distances < tuning.CLIPPED_RIM
        if is_reached.sum() > tuning.CLIPPED_RIM_SHARE * len(is_reached):
            is_clipped = own == own[is_beyond][is_reached.argmax()]
            values[is_clipped] = own[is_clipped]
    filled = frames.copy()
    filled[*places] = values
    return filled


def _nearest_valid(gaps: Mask) -> tuple[Integers, Integers]:
    """Return the indices of the gaps, and those of the valid pixel nearest to each."""
    # The transform is slow, so it is kept to each gap's surroundings if they are few.
    labels = ndimage.label(gaps)[0] if gaps.mean() < _FEW_GAPS else gaps.view(np.uint8)
    places, nearest = [], []
    for number, box in enumerate(ndimage.find_objects(labels), start=1):
        around = tuple(slice(max(span.start - 1, 0), span.stop + 1) for span in box)
        near, is_own = gaps[around], labels[around] == number
        found = ndimage.distance_transform_edt(near, return_distances=False, return_indices=True)
        corner = np.array([[span.start] for span in around])
        places.append(corner + np.nonzero(is_own))
        nearest.append(corner + found[:, is_own])
    return np.hstack(places), np.hstack(nearest)


def masked_sample(sample: Sample) -> Sample:
    """Put NaN in the place of fills. No model is needed to find them."""

    def masked(crop: Floats) -> Floats:
        fills = [find_fills(one, tuning.EMPTY_RADIUS) for one in crop.reshape(-1, *crop.shape[2:])]
        return np.where(np.reshape(fills, crop.shape), np.nan, crop)

    return sample.map(masked)


def without_outliers(sample: Sample) -> Sample:
    """Put NaN in the place of the lone pixels that dwarf nearly all steps between neighbours."""
    steps = np.concatenate([np.abs(np.diff(crop[:, ::2, ::3])).ravel() for crop in sample.crops])
    if not (steps > 0).any():
        return sample
    large_step, crops, counts = np.quantile(steps[steps > 0], 1 - tuning.OUTLIER_SHARE), [], []
    for crop in sample.crops:
        frames = crop.reshape(-1, *crop.shape[2:]).copy()
        scaled = Unit.of(Gaussian(large_step), frames).standard(frames)
        (frame, y, x), _ = find_hot_pixels(scaled, StandardNoise(), tuning.OUTLIER_STEPS)
        frames[frame, y, x] = np.nan
        crops.append(frames.reshape(crop.shape))
        counts.append(len(set(zip(y, x, strict=True))))
    return replace(sample, crops=crops, outliers=tuple(counts))
