"""The working scale: the coarsest grid that loses next to nothing of what can be recovered."""

from collections.abc import Iterable
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Recoverable:
    """What DCT thresholding finds in some blocks, in each colour."""

    spectra: Floats  # its energy by frequency
    errors: Floats  # the energy of the noise that it lets in
    side: int  # the shorter one of the stack

    @classmethod
    def of(
        cls, sampler: Sampler, blocks: list[Block], noise: StandardNoise, strength: float
    ) -> "Recoverable":
        """`blocks` have `noise`."""
        noise, gain = noise_of_mean(noise, 1 / strength)
        # Once they are stabilised, a single photon does not pass for a sharp detail.
        blocks, noise = [stabilise(b * np.float32(gain), noise) for b in blocks], noise.stabilised
        probes, step = [noise_probe(block, noise, 0) for block in blocks], tuning.CHOICE_PROBE
        probed = [block + step * probe for block, probe in zip(blocks, probes, strict=True)]
        found = sampler.each(partial(_recovered, noise, sampler.scene.axes), blocks + probed)
        estimates, again = found[: len(blocks)], found[len(blocks) :]
        trials = zip(estimates, again, probes, strict=True)
        errors = np.sum([[*map(partial(divergence, step=step), *one)] for one in trials], axis=0)
        spectra = np.sum(sampler.each(_spectra, estimates), axis=0)
        return cls(spectra, errors, min(sampler.scene.shape[2:]))

    def coarsest(self, scales: Iterable[float], colours: Floats, most_loss: float) -> float:
        """Return the last of `scales` that loses little. `colours` weighs their spectra."""
        spectrum = np.tensordot(colours, self.spectra, 1)
        spectrum -= _floor(spectrum, tuning.MOST_FLOOR * float(colours @ self.errors))
        frequencies, chosen = (np.arange(_BINS) + 0.5) / (2 * _BINS), 1.0
        for scale in scales:
            kept = low_pass_response(frequencies * scale * tuning.SCALE_HEADROOM) ** 2
            lost = np.sum(spectrum * (1 - np.outer(kept, kept)))
            if self.side < tuning.SHORTEST_SIDE * scale or not lost < most_loss:
                break
            chosen = scale
        return chosen


def working_scale(
    sampler: Sampler, blocks: list[Block], noise: StandardNoise, strength: float
) -> float:
    if noise.pixel_share < 1:  # its power is then an upper bound, which hides what is recoverable
        return 1.0
    found = Recoverable.of(sampler, blocks, noise, strength)
    most_loss = tuning.MOST_LOSS * found.errors.sum()
    return found.coarsest(tuning.WORKING_SCALES, np.ones_like(found.errors), most_loss)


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


def _spectra(estimate: Block) -> Floats:
    coefficients = fft.dctn(estimate, axes=(-2, -1), norm="ortho")
    powers = np.square(coefficients, dtype=np.float64).sum(axis=(1, 2))
    powers[:, 0, 0] = 0
    rows, columns = (np.arange(size) * _BINS // size for size in powers.shape[1:])
    bins = (rows[:, None] * _BINS + columns).ravel()
    spectra = [np.bincount(bins, one.ravel(), _BINS**2) for one in powers]
    return np.array(spectra, np.float64).reshape(-1, _BINS, _BINS)
