"""How long the specimen stays as it is: which axes help, and how far to reach."""

import numpy as np
from scipy import fft

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.auto.sample import Specimen, detail, probe_for
from napari_nonlocal.methods.multiscale.grids import FRAMES_IN_A_BIN, Binning, averaged
from napari_nonlocal.methods.multiscale.levels import MOST_LEVELS, levels_possible
from napari_nonlocal.noise.standard import StandardNoise

_CROP, _PIXELS = (4, 4, 128, 128), 600_000
_MOST_MOTION = 8  # pixels between planes, which groups or aligning can follow
_LEAST_LIKENESS = 0.35
_CLEAR_SIGNAL = 0.5  # as a share of the noise at the same scales
_LEAST_SURVIVING = 0.5


def helpful_axes(specimen: Specimen) -> tuple[bool, bool]:
    """For frames and for slices: true unless neighbours clearly show unrelated things."""
    blocks = specimen.survey(_CROP, _PIXELS).values()
    details = [detail(block) for block in blocks]
    noise = sum(_energy(detail(probe_for(block, specimen.noise, 1))) for block in blocks)
    signal = sum(map(_energy, details)) - noise

    def helps(axis: int) -> bool:
        if specimen.scene.shape[axis] == 1:
            return False
        if signal <= _CLEAR_SIGNAL * noise:
            return True
        return sum(_shared(one, axis + 1) for one in details) > _LEAST_LIKENESS * signal

    return helps(0), helps(1)


def _energy(block: Block) -> float:
    return float(np.square(block, dtype=np.float64).sum())


def _shared(block: Block, axis: int) -> float:
    """The energy that planes share with the next, at the best shift of each."""
    spectra, field = np.moveaxis(fft.rfft2(block.astype(np.float64)), axis, 0), block.shape[-2:]
    matches = fft.irfft2(spectra[1:] * spectra[:-1].conj(), field)
    rows, columns = (np.arange(-_MOST_MOTION, _MOST_MOTION + 1) % size for size in field)
    best = matches[..., rows, :][..., columns].max(axis=(-2, -1))
    return float(best.sum()) * len(spectra) / len(matches)


def binned_runs(
    run: Block, noise: StandardNoise, levels: int | None
) -> list[tuple[Block, StandardNoise]]:
    """The run at each coarser level that is asked for, or else that keeps its detail."""
    signal, by_chance = _detail_power(run, noise)
    found, gain = [], 1.0
    for _ in range(1, min(levels or MOST_LEVELS, levels_possible(run.shape[1]))):
        binning, (noise, step) = Binning(run.shape[1]), averaged(noise, FRAMES_IN_A_BIN)
        run, gain = (
            binning.down(range(binning.coarse_size)).along(1, run) * np.float32(step),
            gain * step,
        )
        is_lost = _detail_power(run, noise)[0] < _LEAST_SURVIVING * signal * gain**2
        if is_lost and signal > _CLEAR_SIGNAL * by_chance and not levels:
            break
        found.append((run, noise))
    return found


def _detail_power(block: Block, noise: StandardNoise) -> tuple[float, float]:
    """Of the signal, and of the noise."""
    block = block[:, :: -(-block.shape[1] // 16)]
    both, by_chance = (
        _energy(detail(one)) / block.size for one in (block, probe_for(block, noise, 2))
    )
    return both - by_chance, by_chance
