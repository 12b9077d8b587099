"""Filtering time courses with Haar wavelets, which keep their steps."""

from functools import partial

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.multiscale import tuning


def credible_change(measured: Block, estimated: Block, variance: Block) -> Block:
    """Filter the measured courses, and keep the change where it fits. All are (frames, courses)."""
    margin = 2**tuning.HAAR_OCTAVES
    padded = partial(np.pad, pad_width=[(margin, margin), (0, 0)], mode="symmetric")
    measured, estimated, variance = padded(measured), padded(estimated), padded(variance)
    details, rest = _haar(measured)
    noises = [np.roll(variance, -(2**n), axis=0) / 2 ** (n + 1) for n in range(len(details))]
    kept = [d * (d**2 > tuning.HAAR_THRESHOLD**2 * v) for d, v in zip(details, noises, strict=True)]
    pilot, _ = _haar(_inverse_haar(kept, rest))
    gains = [d**2 / (d**2 + tuning.HAAR_WIENER * v) for d, v in zip(pilot, noises, strict=True)]
    filtered = _inverse_haar([d * gain for d, gain in zip(details, gains, strict=True)], rest)

    freedom = sum(np.roll(gain, 2**n, axis=0) / 2 ** (n + 1) for n, gain in enumerate(gains))
    better = ((measured - estimated) ** 2 - (measured - filtered) ** 2) / variance - freedom
    width = tuning.EVIDENCE_FRAMES
    evidence = ndimage.gaussian_filter1d(better, width, axis=0) * (2.5 * width)  # a sum, by √2π
    return ((filtered - estimated) * np.clip(evidence / tuning.EVIDENCE_RAMP, 0, 1))[margin:-margin]


def _haar(rest: Block) -> tuple[list[Block], Block]:
    """Apply the undecimated Haar transform along the first axis."""
    details = []
    for octave in range(tuning.HAAR_OCTAVES):
        later = np.roll(rest, -(2**octave), axis=0)
        details.append((rest - later) / 2)
        rest = (rest + later) / 2
    return details, rest


def _inverse_haar(details: list[Block], rest: Block) -> Block:
    for octave, detail in reversed(list(enumerate(details))):
        rest = (rest + detail + np.roll(rest - detail, 2**octave, axis=0)) / 2
    return rest
