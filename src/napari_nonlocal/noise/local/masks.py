"""What is not a measurement: constant fills, saturated areas, and lone outliers."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.fills import MARGIN, Mask, find_fills
from napari_nonlocal.kernels.outliers import find_outliers
from napari_nonlocal.kernels.region import Block, Floats, Halo, Integers
from napari_nonlocal.kernels.total_variation import NoiseLevelFunction
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.standard import StandardNoise, Unit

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
        known = np.where(masked, np.nan, plane) if masked.any() else plane
        masked |= find_outliers(known, noise.nlf, tuning.OUTLIER, tuning.OUTLIER_RANGE)
    return masked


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


def without_fills(block: Floats) -> Floats:
    """Put NaN in the place of fills. No model is needed to find them."""
    fills = [find_fills(one, tuning.EMPTY_RADIUS) for one in block.reshape(-1, *block.shape[-2:])]
    return np.where(np.reshape(fills, block.shape), np.nan, block)


def without_outliers(sample: Sample) -> Sample:
    """Put NaN in the place of the lone pixels that dwarf nearly all steps between neighbours."""
    steps = np.concatenate([np.abs(np.diff(crop[:, ::2, ::3])).ravel() for crop in sample.crops])
    if not (steps > 0).any():
        return sample
    large_step, crops, counts = np.quantile(steps[steps > 0], 1 - tuning.OUTLIER_SHARE), [], []
    limits = tuning.OUTLIER_STEPS, tuning.OUTLIER_RANGE
    for crop in sample.crops:
        planes = Unit.of(Gaussian(large_step), crop).standard(crop).reshape(-1, *crop.shape[2:])
        found = np.array([find_outliers(one, NoiseLevelFunction(), *limits) for one in planes])
        crops.append(np.where(found.reshape(crop.shape), np.nan, crop))
        counts.append(int(found.any(axis=0).sum()))
    return replace(sample, crops=crops, outliers=tuple(counts))
