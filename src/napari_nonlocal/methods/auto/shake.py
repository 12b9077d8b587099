"""Whether the frames shake, so that aligning them helps."""

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.auto.sample import Specimen, probe_for
from napari_nonlocal.methods.base.boxes import centred, part, whole
from napari_nonlocal.methods.base.stage import Pixels, evaluate
from napari_nonlocal.methods.multiscale.alignment import aligned, find_shifts, flattened
from napari_nonlocal.methods.multiscale.levels import Effort, Estimators
from napari_nonlocal.noise.standard import StandardNoise

_LARGEST_SHIFT = 20
_FEWEST_FRAMES = 4
_STEADIER = 0.9
_BLUR, _AREA = gaussian_taps(0.8), gaussian_taps(4.0, cut=2)
_TRIAL = 24, 4, 128, 128
_NUDGE = 0.3
_LEAST_GAIN = 0.1  # as a share of the error


def shake(specimen: Specimen, block: Block, effort: Effort) -> NDArray[np.int64] | None:
    """The shifts of the frames, if they steady all of `block` and give a trial a better result.

    Shifts alone prove nothing: they may follow one bright thing over a background that is still.
    """
    noise, largest = specimen.noise, min(_LARGEST_SHIFT, min(block.shape[-2:]) // 6)
    if block.shape[1] < _FEWEST_FRAMES or not largest:
        return None
    # Most movies are steady, which a few frames show at a fraction of the cost.
    for run in (block[:, : _TRIAL[0]], block)[block.shape[1] <= _TRIAL[0] :]:
        frames = flattened(run, noise)[None]
        shifts = find_shifts(frames[0], largest)
        shape, margin = run.shape[1:], int(np.abs(shifts).max())
        if not margin or _change(aligned(frames, shifts), margin) >= _STEADIER * _change(
            frames, margin
        ):
            return None
    inside = *shape[:2], *(size - 2 * margin for size in shape[2:])
    box = centred(shape, tuple(map(min, inside, _TRIAL)))
    trials = [part(one[:1], whole(shape), box) for one in (block, aligned(block, shifts))]
    (before, error), (after, _) = specimen.each(lambda one: _risk(one, noise, effort), trials)
    return shifts if after < before - _LEAST_GAIN * error else None


def _change(frames: Block, margin: int) -> float:
    """From frame to frame. It is a geometric mean, so that strong edges do not outvote the rest."""
    steps = smooth(np.diff(frames[..., margin:-margin, margin:-margin], axis=1), _BLUR)
    return float(np.exp(np.mean(np.log(smooth(steps**2, _AREA) + 1e-12), dtype=np.float64)))


def _risk(block: Block, noise: StandardNoise, effort: Effort) -> tuple[float, float]:
    """SURE of a first estimate, up to a constant; and the divergence, which is near the error."""
    pixels, probe = Pixels.of(block), probe_for(block, noise, 3)
    stage = (
        Estimators(1, "fast" if effort == "fast" else "normal").level(pixels, noise).estimates[0]
    )
    plain, nudged = (evaluate(stage, {pixels: one}) for one in (block, block + _NUDGE * probe))
    divergence = float(np.mean((nudged - plain) * probe, dtype=np.float64)) / _NUDGE
    return float(np.mean((block - plain) ** 2, dtype=np.float64)) + 2 * divergence, divergence
