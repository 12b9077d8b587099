"""How long the specimen stays as it is: which axes help, and how far to reach."""

import numpy as np
from scipy import fft

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.tracking import CONFIDENCE
from napari_nonlocal.methods.auto.motion import helps_if_followed
from napari_nonlocal.methods.auto.sample import Sampler, structure
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.binning import binned_noise, next_level
from napari_nonlocal.methods.multiscale.pyramid import Effort, levels_possible
from napari_nonlocal.methods.shared.sure import noise_probe
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels, Stage


def helpful_axes(sampler: Sampler, effort: Effort) -> tuple[bool, bool]:
    """Use the frames, and the slices, unless their neighbours clearly show unrelated things."""
    blocks = sampler.crops(tuning.AXES_CROP, tuning.AXES_PIXELS).values()
    details = [structure(block) for block in blocks]
    noise = sum(_energy(structure(noise_probe(block, sampler.noise, 1))) for block in blocks)
    signal = sum(map(_energy, details)) - noise

    def helps(axis: int) -> bool:
        if sampler.scene.shape[axis] == 1:
            return False
        if signal <= tuning.CLEAR_SIGNAL * noise:
            return True
        return sum(_shared(one, axis + 1) for one in details) > tuning.LEAST_LIKENESS * signal

    return helps(0) or (sampler.scene.shape[0] > 1 and helps_if_followed(sampler, effort)), helps(1)


def _energy(block: Block) -> float:
    return float(np.square(block, dtype=np.float64).sum())


def _shared(block: Block, axis: int) -> float:
    """Return the energy that planes share with the next, at the best shift of each."""
    spectra, field = np.moveaxis(fft.rfft2(block.astype(np.float64)), axis, 0), block.shape[-2:]
    matches = fft.irfft2(spectra[1:] * spectra[:-1].conj(), field)
    shifts = np.arange(-tuning.MOST_MOTION, tuning.MOST_MOTION + 1)
    rows, columns = (shifts % size for size in field)
    best = matches[..., rows, :][..., columns].max(axis=(-2, -1))
    return float(best.sum()) * len(spectra) / len(matches)


def binned_runs(
    run: Block, noise: StandardNoise, levels: int | None, largest_shift: int
) -> list[tuple[Block, StandardNoise]]:
    """Bin the frames for each coarser level that is asked for, or else that keeps their detail."""
    signal, by_chance = _detail_power(run, noise)
    found, gain = [], 1.0
    stage: Stage = Pixels.of(run)
    known, motion = {stage: run}, Motion.up_to(largest_shift, stage, noise)
    for _ in range(1, min(levels or tuning.MOST_LEVELS, levels_possible(run.shape[1]))):
        gain *= binned_noise(noise)[1]
        stage, noise, motion = next_level(stage, noise, motion)
        guess = motion.guess if motion and not levels else None
        if guess and evaluate(guess, known)[CONFIDENCE, :-1].mean() < tuning.LEAST_FOLLOWED:
            break
        run = evaluate(stage, known)
        is_lost = _detail_power(run, noise)[0] < tuning.LEAST_SURVIVING * signal * gain**2
        if is_lost and signal > tuning.CLEAR_SIGNAL * by_chance and not levels:
            break
        found.append((run, noise))
    return found


def _detail_power(block: Block, noise: StandardNoise) -> tuple[float, float]:
    """Return the power at the middle scales: the signal's, and the noise's."""
    block = block[:, :: -(-block.shape[1] // 16)]
    both = _energy(structure(block)) / block.size
    by_chance = _energy(structure(noise_probe(block, noise, 2))) / block.size
    return both - by_chance, by_chance
