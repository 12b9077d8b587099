"""Fitting the aggregation weights and the debiasing by Stein's unbiased risk estimate (SURE).

The weights enter the result linearly, so its risk is a quadratic in them (Blu and Luisier 2007).
The divergences come from a Monte-Carlo probe.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.methods.auto.sample import Sampler, structure
from napari_nonlocal.methods.multiscale import aggregation, tuning
from napari_nonlocal.methods.multiscale.aggregation import Table
from napari_nonlocal.methods.multiscale.chain import Chain, Working
from napari_nonlocal.methods.multiscale.debiasing import Debiased
from napari_nonlocal.methods.multiscale.pyramid import Level
from napari_nonlocal.methods.multiscale.trust import MOST_WEIGHT
from napari_nonlocal.methods.shared.sure import divergence, noise_probe
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels, Stage

_STEP = tuning.WEIGHTS_PROBE
_FIRM = 1e4  # the weight of an equation that must hold


def _crops(blocks: list[Block], axes: int, share: float = 1) -> list[Block]:
    """Draw a few crops, in proportion to their structure, which is where the error will be."""
    planes = blocks[0].shape[1] * blocks[0].shape[2]
    budget = int(share * (tuning.FITTED_PIXELS_ACROSS if axes else tuning.FITTED_PIXELS_IN_PLANES))
    side = tuning.FITTED_SIDE_IN_PLANES
    if axes:
        side = max(math.isqrt(budget // planes), tuning.SHORTEST_FITTED_SIDE)
    crops = [
        crop[..., :side, :side] if axes else crop
        for block in blocks
        for strip in np.array_split(block, max(round(block.shape[-2] / side), 1), axis=-2)
        for crop in np.array_split(strip, max(round(block.shape[-1] / side), 1), axis=-1)
    ]
    amounts = [float(np.std(structure(c[:1, :: max(c.shape[1] // 4, 1)]))) for c in crops]
    ranked = np.argsort(amounts, kind="stable")
    wanted, running = max(round(budget / crops[0][0].size), 1), np.cumsum(np.sort(amounts))
    if wanted >= len(crops):
        return crops
    drawn = np.searchsorted(running, (np.arange(wanted) + 0.5) / wanted * running[-1])
    return [crops[n] for n in ranked[np.unique(drawn)]]


@dataclass
class _Trial:
    """The estimates of one crop, as it is and with a probe."""

    levels: list[Level]
    unprobed: dict[Stage, Block]
    probed: dict[Stage, Block]
    coarser: Stage | None = None  # the aggregate of the levels that have been fitted

    def both(self, stage: Stage) -> tuple[Block, Block]:
        return evaluate(stage, self.unprobed), evaluate(stage, self.probed)


class _Risk(NamedTuple):
    """Sums over pixels, for each weight of a table, row by row."""

    products: Floats  # between what two weights multiply
    with_residual: Floats
    divergences: Floats  # (rows, subbands)
    variance: float
    removed: Floats  # the energy that the usual weights take from each subband of the data
    removed_from_probe: Floats
    pixels: int


def fitted_weights(
    sampler: Sampler, chain: Chain, blocks: list[Block]
) -> tuple[dict[tuple[int, int], Table], float]:
    """Return the tables, by level and colour, and the share of the debiasing."""
    downsampled, differences = [], []
    for block in blocks:
        working = chain.working(pixels := Pixels.of(block))
        known: dict[Stage, Block] = {pixels: block}
        downsampled.append(evaluate(working.stage, known))
        if coarse := working.differences:
            differences.append(evaluate(coarse.stage, known))
    across, axes = chain.pipeline.volumetric, chain.estimators.axes
    trials = _trials(chain, _crops(downsampled, axes), working, chain.largest_shift)
    tables = _fitted_tables(sampler, trials, across)
    gain, cost = np.sum(sampler.each(partial(_debiasing_terms, across), trials), axis=0)
    if coarse:
        crops = _crops(differences, axes, chain.colour_scale**-2)
        trials = _trials(chain, crops, coarse, chain.largest_shift / chain.colour_scale)
        tables = _fitted_tables(sampler, trials, across) | tables
    return tables, round(float(np.clip(gain / cost, 0, 1)), 1)


def _trials(chain: Chain, crops: list[Block], working: Working, shift: float) -> list[_Trial]:
    trials = []
    for number, crop in enumerate(crops):
        pixels = Pixels.of(crop)
        motion = chain.motion(replace(working, stage=pixels), shift)
        levels = chain.estimators.pyramid(pixels, working.noise, chain.levels, motion=motion)
        probed = crop + _STEP * noise_probe(crop, working.noise, number)
        known: dict[Stage, Block] = {pixels: crop}
        motions: dict[Stage, Block] = {
            one.motion: evaluate(one.motion, known) for one in levels if one.motion
        }
        trials.append(_Trial(levels, known, {pixels: probed, **motions}))
    return trials


def _fitted_tables(
    sampler: Sampler, trials: list[_Trial], across: bool
) -> dict[tuple[int, int], Table]:
    sampler.each(
        lambda run: [evaluate(one, run[1]) for level in run[0] for one in level.estimates],
        [(trial.levels, known) for trial in trials for known in (trial.unprobed, trial.probed)],
    )
    colours, tables = range(trials[0].levels[0].noisy.colours), {}
    for number, level in reversed(list(enumerate(trials[0].levels))):
        for colour in colours:
            risks = sampler.each(partial(_risk, number, colour), trials)
            total = _Risk(*(np.sum(parts, axis=0) for parts in zip(*risks, strict=True)))
            tables[number, colour] = _best_table(total, level, bool(trials[0].coarser), across)
        own = [tables[number, colour] for colour in colours]
        for trial in trials:
            trial.coarser = aggregation.aggregated(trial.levels[number], trial.coarser, own)
    return tables


def _debiasing_terms(across_frames: bool, trial: _Trial) -> tuple[float, float]:
    """A share s of debiasing changes the risk by s² times the second, less 2s times the first."""
    level = trial.levels[0]
    assert trial.coarser
    debiased = partial(Debiased, level.noisy, trial.coarser, level.noise, across_frames)
    without, full = trial.both(debiased(share=0)), trial.both(debiased(share=1))
    change, probed_change = map(np.subtract, full, without)
    noisy, probed = trial.both(level.noisy)
    probe = (probed - noisy) / _STEP
    fit = np.sum(change * (noisy - without[0]), dtype=np.float64)
    noise_let_in = (1 + tuning.DEBIASING_CAUTION) * divergence(change, probed_change, probe, _STEP)
    return fit - noise_let_in, np.sum(change**2, dtype=np.float64) + 4 * np.mean(probe**2) + 1e-12


def _risk(number: int, colour: int, trial: _Trial) -> _Risk:
    level = trial.levels[number]
    noisy, probed = (block[colour] for block in trial.both(level.noisy))

    def terms(known: dict[Stage, Block]) -> tuple[list[Block], Block]:
        coarser = evaluate(trial.coarser, known)[colour] if trial.coarser else None
        estimates = np.stack([known[one][colour] for one in level.estimates])
        motion = known[level.motion] if level.motion else None
        return aggregation.terms(level, estimates, coarser, motion, noisy.mean(dtype=np.float64))

    def dot(subbands: Block, block: Block) -> Floats:
        return np.einsum("rtzyx,tzyx->r", subbands, block, dtype=np.float64)

    (unprobed, usual), (again, usual_again) = terms(trial.unprobed), terms(trial.probed)
    residual, probe = noisy - usual, (probed - noisy) / _STEP
    features = np.concatenate([*map(aggregation.subbands_of, unprobed)])
    frames = (one.reshape(len(features), -1).astype(np.float64) for one in features.swapaxes(0, 1))
    responses, probe_subbands = [*map(np.subtract, again, unprobed)], aggregation.subbands_of(probe)
    probe_residual = probe - (usual_again - usual) / _STEP

    def energies(block: Block) -> Floats:
        return np.square(aggregation.subbands_of(block), dtype=np.float64).sum(axis=(1, 2, 3, 4))

    return _Risk(
        products=np.sum([frame @ frame.T for frame in frames], axis=0),
        with_residual=dot(features, residual),
        divergences=np.array([dot(probe_subbands, one) for one in responses]) / _STEP,
        variance=np.square(probe, dtype=np.float64).sum(),
        removed=energies(residual),
        removed_from_probe=energies(probe_residual),
        pixels=probe.size,
    )


def _best_table(risk: _Risk, level: Level, has_coarser: bool, across: bool) -> Table:
    from scipy import optimize  # slow to import, and only this method needs it

    usual, divergences = aggregation.usual_table(level, has_coarser), risk.divergences.copy()
    divergences[level.estimates.index(level.noisy)] *= 1 + tuning.NOISY_CAUTION
    if across:
        # So little noise is left of a movie that a model 20% too low would let in as much again.
        excess = risk.removed / (risk.removed_from_probe + 1e-12)
        divergences *= np.clip(excess, 1, tuning.MOST_EXCESS)
    prior = tuning.WEIGHTS_PRIOR * risk.variance / risk.pixels
    root = np.linalg.cholesky(
        risk.products + np.diag(prior + 1e-6 * np.diag(risk.products) + 1e-12)
    )
    target = np.linalg.solve(root, risk.with_residual - divergences.ravel())
    scale = root.diagonal().min()
    bounds = -usual.ravel(), MOST_WEIGHT - usual.ravel()
    with_mean = np.zeros_like(usual)
    with_mean[aggregation.rows_with_the_mean(has_coarser), -1] = _FIRM
    system = np.vstack([root.T / scale, with_mean.ravel()]), np.append(target / scale, 0)
    offsets = optimize.lsq_linear(*system, bounds, method="bvls").x
    table = usual + (1 - tuning.WEIGHTS_SHRINKAGE) * offsets.reshape(usual.shape)
    # Rounding the running sums keeps a subband's total, which matters more than any one weight.
    return np.diff(np.cumsum(table, axis=0).round(2), axis=0, prepend=0).clip(0, MOST_WEIGHT)
