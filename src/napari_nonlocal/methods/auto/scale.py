"""The working scale: the coarsest grid that loses next to nothing of what can be recovered."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.auto.sample import Specimen, probe_for
from napari_nonlocal.methods.base.stage import Pixels, evaluate
from napari_nonlocal.methods.multiscale.grids import averaged, reduction_response
from napari_nonlocal.methods.multiscale.levels import block_depths
from napari_nonlocal.methods.multiscale.shrinkage import Shrunk
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

_SCALES = (1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0)
# Groups recover finer detail than shrinkage finds, so the spectrum must end this much earlier.
_HEADROOM = 1.6
# As shares of the error that denoising leaves anyway.
_MOST_LOSS, _MOST_FLOOR = 0.025, 0.3
_FEWEST_PIXELS = 24  # along a side, at the working scale
_THRESHOLD = 3.8  # high, so that what passes is not noise
_NUDGE = 0.3
_BINS = 32  # of frequency, along each axis


def working_scale(
    specimen: Specimen, blocks: list[Block], noise: StandardNoise, strength: float
) -> float:
    """`blocks` have `noise`. What cosine shrinkage finds in them counts as recoverable."""
    noise, gain = averaged(noise, 1 / strength)
    blocks = [block * np.float32(gain) for block in blocks]
    # Stabilised, a lone photon does not pass for a sharp detail.
    blocks, noise = (
        [stabilise(b, noise) for b in blocks],
        StandardNoise(correlation=noise.correlation),
    )
    probes = [probe_for(block, noise, 0) for block in blocks]
    nudged = [block + _NUDGE * probe for block, probe in zip(blocks, probes, strict=True)]
    found = specimen.each(partial(_recovered, noise, specimen.scene.axes), blocks + nudged)
    estimates, changes = found[: len(blocks)], map(np.subtract, found[len(blocks) :], found)
    # The divergence tells the estimate's squared error.
    error = sum(np.sum(one, dtype=np.float64) for one in map(np.multiply, changes, probes)) / _NUDGE
    spectrum = np.sum(specimen.each(_spectrum, estimates), axis=0)
    spectrum -= _floor(spectrum, _MOST_FLOOR * error)
    frequencies, chosen = (np.arange(_BINS) + 0.5) / (2 * _BINS), 1.0
    for scale in _SCALES:
        kept = reduction_response(frequencies * scale * _HEADROOM) ** 2
        lost = np.sum(spectrum * (1 - np.outer(kept, kept)))
        if not lost < _MOST_LOSS * error or min(specimen.scene.shape[2:]) < _FEWEST_PIXELS * scale:
            break
        chosen = scale
    return chosen


def _floor(spectrum: NDArray[np.float64], most: float) -> NDArray[np.float64]:
    """Light that passed through a lens fades with frequency, so what stays level is noise.

    Spikes raise the whole floor, and offsets of rows or columns raise it along one axis.
    """
    y, x = np.indices(spectrum.shape)
    floor, rings = np.zeros_like(spectrum), np.maximum(y, x) * 8 // _BINS
    for area in ((y > 0) & (x > 0), y == 0, x == 0):
        lowest = min(spectrum[area & (rings == ring)].mean() for ring in range(4, 8))
        floor[area] = min(lowest, most / area.sum())
    return floor


def _recovered(noise: StandardNoise, axes: int, block: Block) -> Block:
    pixels = Pixels.of(block)
    shrunk = partial(
        Shrunk, pixels, noise, block_depths(pixels.shape, axes), 8, shifts=4 if axes else 8, turns=2
    )
    return evaluate(shrunk(shrunk(threshold=_THRESHOLD)), {pixels: block})


def _spectrum(estimate: Block) -> NDArray[np.float64]:
    """Its energy by frequency."""
    power = np.square(fft.dctn(estimate, axes=(-2, -1), norm="ortho"), dtype=np.float64).sum(
        axis=(0, 1, 2)
    )
    power[0, 0] = 0
    rows, columns = (np.arange(size) * _BINS // size for size in power.shape)
    cells = (rows[:, None] * _BINS + columns).ravel()
    return np.bincount(cells, power.ravel(), _BINS**2).astype(np.float64).reshape(_BINS, _BINS)
