"""Pixels that are noisier than their neighbours in every frame, as on an sCMOS camera."""

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.standard import StandardNoise, power_by_chance

HALO = Halo(2 * tuning.NOISY_PIXEL_FRAMES, 5)
FEWEST_FRAMES = 4

_SIDES = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4
_AROUND = np.array([[1, 2, 1], [2, 0, 2], [1, 2, 1]])


def _changes(frames: Block, noise: StandardNoise) -> Block:
    """Sum over steps between frames: the variance, what neighbours share, and the model's."""
    steps = np.diff(frames, axis=0)
    shared = ndimage.correlate(steps, _SIDES[None], mode="mirror")
    expected = noise.variance((frames[1:] + frames[:-1]) / 2)
    return np.stack([part.sum(axis=0) for part in (steps**2 / 2, steps * shared / 2, expected)])


def _excess(changes: Block) -> Block:
    """Return each pixel's variance over that of the usual pixel near it."""
    variance, shared, expected = changes
    ratio = variance / expected
    usual = np.maximum(ndimage.uniform_filter(np.minimum(ratio, 1e4) ** 0.25, 7) ** 4, 1)
    return (ratio - tuning.SHARPEST_SPOT * np.maximum(shared, 0) / expected) / usual


def _chance(steps: int, deviations: float) -> float:
    """Return the excess that so many steps reach by chance. Neighbouring ones share a frame."""
    return power_by_chance(2 * steps / 3, deviations)


def attenuated(noise: StandardNoise, frames: Block, region: Region) -> Block:
    """Return `region` of one colour, with each noisy pixel drawn towards its neighbours."""
    result = region.of(frames).copy()
    if len(frames) < FEWEST_FRAMES:
        return result
    plane = Region((0, *region.start[1:]), (len(frames), *region.stop[1:]))
    wider = plane.grown(Halo(0, HALO.lateral), frames.shape)
    frames, inside = wider.of(frames), plane.within(wider).slices[1:]
    run = tuning.NOISY_PIXEL_FRAMES
    starts = range(-(region.anchor[0] % run), len(frames), run)
    groups = [frames[max(start, 0) : start + run + 1] for start in starts]
    changes = [_changes(group, noise) for group in groups]
    for number, start in enumerate(starts):
        checkpoint()
        first, stop = max(start, region.start[0]), min(start + run, region.stop[0])
        if first < stop:
            near = slice(max(number - 1, 0), number + 2)
            steps = sum(len(group) - 1 for group in groups[near])
            mean = np.concatenate(groups[near]).mean(axis=0)
            drawn = _attenuate(frames[first:stop], mean, np.sum(changes[near], axis=0), steps)
            result[first - region.start[0] : stop - region.start[0]] = drawn[:, *inside]
    return result


def _attenuate(frames: Block, mean: Block, changes: Block, steps: int) -> Block:
    excess = _excess(changes)
    low, high = (_chance(steps, deviations) for deviations in tuning.NOISY_PIXEL_RAMP)
    excess = 1 + np.clip((excess - low) / (high - low), 0, 1) * (excess - 1)
    trust = 1 / excess
    weights = ndimage.correlate(trust, _AROUND, mode="mirror")
    neighbours = ndimage.correlate(frames * trust, _AROUND[None], mode="mirror") / weights
    # Where a pixel stays apart from its neighbours by more than its noise explains, that is detail.
    detail = mean - ndimage.correlate(mean * trust, _AROUND, mode="mirror") / weights
    by_chance = tuning.NOISY_PIXEL_DETAIL**2 * changes[0] / max(steps, 1) ** 2 + 1e-12
    detail *= 1 - by_chance / np.maximum(detail**2, by_chance)
    return frames + (1 - trust) * (neighbours + detail - frames)


def are_present(crops: list[Block], noise: StandardNoise) -> bool:
    """Say whether more pixels stand out in both halves of their frames than would by chance."""
    both = by_chance = 0.0
    for frames in crops:
        halves = np.array_split(frames, 2)
        first, second = (_excess(_changes(h, noise)) > _chance(len(h) - 1, 2) for h in halves)
        # Local rates, since rare photons make every pixel of a dim area stand out now and then.
        nearby = ndimage.uniform_filter(second.astype(np.float32), 15)
        both += np.count_nonzero(first & second)
        by_chance += nearby[first].sum()
    return bool(both > 1.5 * by_chance + 6 * np.sqrt(by_chance + 1))
