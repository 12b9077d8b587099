"""Whether the frames shake, so that registering them helps."""

from functools import partial

import numpy as np

from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.auto.sample import Sampler
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.pyramid import Effort, Estimators
from napari_nonlocal.methods.multiscale.registration import find_shifts, flattened, registered
from napari_nonlocal.methods.shared.sure import divergence, noise_probe
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import centred, whole
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels, part

_FEWEST_FRAMES = 4
_BLUR, _AREA = gaussian_taps(tuning.CHANGE_SCALES[0]), gaussian_taps(tuning.CHANGE_SCALES[1], cut=2)


def helpful_shifts(sampler: Sampler, block: Block, effort: Effort) -> Integers | None:
    """Return the frames' shifts, if they steady all of `block` and give a trial a better result.

    Shifts alone prove nothing: they may follow one bright thing over a background that is still.
    """
    noise, largest = sampler.noise, min(tuning.LARGEST_SHIFT, min(block.shape[-2:]) // 6)
    if block.shape[1] < _FEWEST_FRAMES or not largest:
        return None
    # Most movies are steady, which a few frames show at a fraction of the cost.
    for count in sorted({min(tuning.TRIAL_CROP[0], block.shape[1]), block.shape[1]}):
        frames = flattened(block[:, :count], noise)[None]
        shifts = find_shifts(frames[0], largest)
        if not (margin := int(np.abs(shifts).max())):
            return None
        if _change(registered(frames, shifts), margin) >= tuning.STEADIER * _change(frames, margin):
            return None
    shape = block.shape[1:]
    inside = *shape[:2], *(size - 2 * margin for size in shape[2:])
    box = centred(shape, tuple(map(min, inside, tuning.TRIAL_CROP)))
    trials = [part(one[:1], whole(shape), box) for one in (block, registered(block, shifts))]
    (before, error), (after, _) = sampler.each(partial(_risk, noise, effort), trials)
    return shifts if after < before - tuning.LEAST_GAIN * error else None


def _change(frames: Block, margin: int) -> float:
    """Measure the change between frames. A geometric mean keeps strong edges from prevailing."""
    steps = smooth(np.diff(frames[..., margin:-margin, margin:-margin], axis=1), _BLUR)
    return float(np.exp(np.mean(np.log(smooth(steps**2, _AREA) + 1e-12), dtype=np.float64)))


def _risk(noise: StandardNoise, effort: Effort, block: Block) -> tuple[float, float]:
    """Return SURE of a first estimate, up to a constant, and its divergence."""
    pixels, probe, step = Pixels.of(block), noise_probe(block, noise, 3), tuning.CHOICE_PROBE
    estimators = Estimators(1, "fast" if effort == "fast" else "normal")
    first = estimators.level(pixels, noise).estimates[0]
    estimate, again = (evaluate(first, {pixels: one}) for one in (block, block + step * probe))
    error = divergence(estimate, again, probe, step)
    return float(np.sum((block - estimate) ** 2, dtype=np.float64)) + 2 * error, error
