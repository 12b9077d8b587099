"""The working scale: the coarsest grid that loses next to nothing of what can be recovered."""

from functools import partial

import numpy as np
from scipy import fft

from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.methods.auto.sample import Sampler
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.dct_thresholding import DctFiltered
from napari_nonlocal.methods.multiscale.resampling import low_pass_response, noise_of_mean
from napari_nonlocal.methods.shared.sure import divergence, noise_probe
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels

_BINS = 32  # of frequency, along each axis


def working_scale(
    sampler: Sampler, blocks: list[Block], noise: StandardNoise, strength: float
) -> float:
    """`blocks` have `noise`. What DCT thresholding finds in them counts as recoverable."""
    if noise.pixel_share < 1:  # its power is then an upper bound, which hides what is recoverable
        return 1.0
    noise, gain = noise_of_mean(noise, 1 / strength)
    # Once they are stabilised, a single photon does not pass for a sharp detail.
    blocks, noise = [stabilise(b * np.float32(gain), noise) for b in blocks], noise.stabilised
    probes, step = [noise_probe(block, noise, 0) for block in blocks], tuning.CHOICE_PROBE
    probed = [block + step * probe for block, probe in zip(blocks, probes, strict=True)]
    found = sampler.each(partial(_recovered, noise, sampler.scene.axes), blocks + probed)
    estimates, again = found[: len(blocks)], found[len(blocks) :]
    error = sum(map(partial(divergence, step=step), estimates, again, probes))
    spectrum = np.sum(sampler.each(_spectrum, estimates), axis=0)
    spectrum -= _floor(spectrum, tuning.MOST_FLOOR * error)
    frequencies, chosen = (np.arange(_BINS) + 0.5) / (2 * _BINS), 1.0
    for scale in tuning.WORKING_SCALES:
        kept = low_pass_response(frequencies * scale * tuning.SCALE_HEADROOM) ** 2
        lost = np.sum(spectrum * (1 - np.outer(kept, kept)))
        is_too_small = min(sampler.scene.shape[2:]) < tuning.SHORTEST_SIDE * scale
        if is_too_small or not lost < tuning.MOST_LOSS * error:
            break
        chosen = scale
    return chosen


def _floor(spectrum: Floats, most: float) -> Floats:
    """Find the noise floor. Light that passed through a lens fades with frequency; noise does not.

    Spikes raise the whole floor, and offsets of rows or columns raise it along one axis.
    """
    y, x = np.indices(spectrum.shape)
    floor, subbands = np.zeros_like(spectrum), np.maximum(y, x) * 8 // _BINS
    for area in ((y > 0) & (x > 0), y == 0, x == 0):
        lowest = min(spectrum[area & (subbands == subband)].mean() for subband in range(4, 8))
        floor[area] = min(lowest, most / area.sum())
    return floor


def _recovered(noise: StandardNoise, axes: int, block: Block) -> Block:
    pixels = Pixels.of(block)
    wiener = partial(DctFiltered, pixels, noise, axes, spins=tuning.SCALE_SPINS[axes > 0])
    return evaluate(wiener(wiener(threshold=tuning.SCALE_THRESHOLD)), {pixels: block})


def _spectrum(estimate: Block) -> Floats:
    """Return its energy by frequency."""
    coefficients = fft.dctn(estimate, axes=(-2, -1), norm="ortho")
    power = np.square(coefficients, dtype=np.float64).sum(axis=(0, 1, 2))
    power[0, 0] = 0
    rows, columns = (np.arange(size) * _BINS // size for size in power.shape)
    bins = (rows[:, None] * _BINS + columns).ravel()
    return np.bincount(bins, power.ravel(), _BINS**2).astype(np.float64).reshape(_BINS, _BINS)
