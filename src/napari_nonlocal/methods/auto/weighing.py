"""How much to trust each estimate at each scale, by Stein's unbiased risk estimate (SURE).

The weights enter the result linearly, so its risk is a quadratic in them (Blu and Luisier 2007).
The divergences come from running the estimates again with a little more noise (Ramani, Blu and
Unser 2008).
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.auto.sample import Specimen, detail, probe_for
from napari_nonlocal.methods.base.stage import Pixels, Stage, evaluate
from napari_nonlocal.methods.multiscale.amplitudes import Refitted
from napari_nonlocal.methods.multiscale.chain import Chain
from napari_nonlocal.methods.multiscale.levels import Level
from napari_nonlocal.methods.multiscale.mixing import (
    Table,
    mixed,
    rings_of,
    rows_with_the_mean,
    terms,
    usual_table,
)
from napari_nonlocal.methods.multiscale.trust import MOST_WEIGHT

Floats = NDArray[np.float64]

_PLANE_PIXELS, _VOLUME_PIXELS = 70_000, 400_000
_PLANE_SIDE, _SHORTEST_SIDE = 128, 48
_NUDGE = 0.15
_PRIOR = 60.0  # how firmly weights are held to the usual ones: 2σ² over their expected variance
_RAW_DOUBT = 0.08  # raw data count as this much noisier, since a wrong level would let noise in
_REFIT_DOUBT = 0.3  # likewise
_SHRINK = 0.3  # towards the usual weights
_NOISY_ROW = 3
_FIRM = 1e4  # the weight of an equation that must hold


def _crops(blocks: list[Block], axes: int) -> list[Block]:
    """A few crops, drawn in proportion to their structure, which is where the error will be."""
    planes = blocks[0].shape[1] * blocks[0].shape[2]
    budget = _VOLUME_PIXELS if axes else _PLANE_PIXELS
    side = max(math.isqrt(budget // planes), _SHORTEST_SIDE) if axes else _PLANE_SIDE
    crops = [
        crop[..., :side, :side] if axes else crop
        for block in blocks
        for strip in np.array_split(block, max(round(block.shape[-2] / side), 1), axis=-2)
        for crop in np.array_split(strip, max(round(block.shape[-1] / side), 1), axis=-1)
    ]
    structure = [float(np.std(detail(crop[:1, :: max(crop.shape[1] // 4, 1)]))) for crop in crops]
    ranked = np.argsort(structure, kind="stable")
    wanted, running = max(round(budget / crops[0][0].size), 1), np.cumsum(np.sort(structure))
    if wanted >= len(crops):
        return crops
    drawn = np.searchsorted(running, (np.arange(wanted) + 0.5) / wanted * running[-1])
    return [crops[n] for n in ranked[np.unique(drawn)]]


@dataclass
class _Trial:
    """The estimates of one crop, as it is and nudged."""

    levels: list[Level]
    runs: list[dict[Stage, Block]]
    coarser: Stage | None = None


class _Risk(NamedTuple):
    """Sums over pixels. Terms are the table's cells, row by row."""

    products: Floats  # between terms
    with_residual: Floats
    divergences: Floats  # (rows, rings)
    variance: float
    pixels: int


def fitted_weights(
    specimen: Specimen, chain: Chain, blocks: list[Block]
) -> tuple[dict[tuple[int, int], Table], float]:
    """The tables, by level and colour; and the share of the refit."""
    reduced, trials = [], []
    for block in blocks:
        pixels = Pixels.of(block)
        working = chain.working(pixels)
        reduced.append(evaluate(working.stage, {pixels: block}))
    crops = _crops(reduced, chain.axes)
    for number, crop in enumerate(crops):
        pixels = Pixels.of(crop)
        nudged = crop + _NUDGE * probe_for(crop, working.noise, number)
        trials.append(
            _Trial(
                chain.estimators.pyramid(pixels, working.noise, chain.levels),
                [{pixels: crop}, {pixels: nudged}],
            )
        )
    specimen.each(
        lambda job: [evaluate(one, job[1]) for level in job[0] for one in level.estimates],
        [(trial.levels, run) for trial in trials for run in trial.runs],
    )
    tables = {}
    for number in reversed(range(len(trials[0].levels))):
        usual = usual_table(trials[0].levels[number], bool(trials[0].coarser))
        for colour in range(len(crops[0])):
            risks = specimen.each(partial(_risk, number, colour), trials)
            total = _Risk(*(np.sum(parts, axis=0) for parts in zip(*risks, strict=True)))
            tables[number, colour] = _best_table(total, usual, bool(trials[0].coarser))
        for trial in trials:
            own = tuple(tables[number, colour] for colour in range(len(crops[0])))
            trial.coarser = mixed(trial.levels[number], trial.coarser, own)
    gain, cost = np.sum(
        specimen.each(partial(_refit_terms, across_frames=chain.axes > 0), trials), axis=0
    )
    share = round(float(np.clip(gain / cost, 0, 1)), 1)
    return tables, share


def _refit_terms(trial: _Trial, *, across_frames: bool) -> tuple[float, float]:
    """A share s of the refit changes the risk by s² times the second, less 2s times the first."""
    level, estimate = trial.levels[0], trial.coarser
    assert estimate is not None
    source = level.noisy
    none, refitted = (
        Refitted(source, estimate, level.noise, across_frames, share) for share in (0, 1)
    )
    change, nudged = (evaluate(refitted, run) - evaluate(none, run) for run in trial.runs)
    noisy, noisier = (run[source] for run in trial.runs)
    fit = (
        change * (noisy - trial.runs[0][none])
        - (nudged - change) * (noisier - noisy) * (1 + _REFIT_DOUBT) / _NUDGE**2
    )
    variance = float(np.mean((noisier - noisy) ** 2)) / _NUDGE**2
    return float(fit.sum(dtype=np.float64)), float(
        np.sum(change**2, dtype=np.float64)
    ) + 4 * variance + 1e-12


def _risk(number: int, colour: int, trial: _Trial) -> _Risk:
    level = trial.levels[number]
    plain, nudged = (
        terms(
            level,
            [run[one][colour] for one in level.estimates],
            evaluate(trial.coarser, run)[colour] if trial.coarser else None,
        )
        for run in trial.runs
    )
    noisy, noisier = (run[level.noisy][colour] for run in trial.runs)
    usual = usual_table(level, bool(trial.coarser))[:, 0].astype(np.float32)
    residual, probe = noisy - sum(map(np.multiply, usual, plain)), (noisier - noisy) / _NUDGE

    def dot(rings: Block, block: Block) -> Floats:
        return np.einsum("rtzyx,tzyx->r", rings, block, dtype=np.float64)

    # The weights of the rows that hold the mean add up to 1, so it must not sway them.
    level_of_mean = np.zeros(len(plain), np.float32)
    level_of_mean[rows_with_the_mean(bool(trial.coarser))] = noisy.mean(dtype=np.float64)
    features, probe_rings = (
        np.concatenate(
            [rings_of(term - mean) for term, mean in zip(plain, level_of_mean, strict=True)]
        ),
        rings_of(probe),
    )
    by_frame = (
        frame.reshape(len(features), -1).astype(np.float64) for frame in features.swapaxes(0, 1)
    )
    return _Risk(
        np.sum([frame @ frame.T for frame in by_frame], axis=0),
        dot(features, residual),
        np.array([dot(probe_rings, b - a) for a, b in zip(plain, nudged, strict=True)]) / _NUDGE,
        np.square(probe, dtype=np.float64).sum(),
        probe.size,
    )


def _best_table(risk: _Risk, usual: Table, has_coarser: bool) -> Table:
    from scipy import optimize  # slow to import, and only this method needs it

    divergences = risk.divergences.copy()
    divergences[_NOISY_ROW] *= 1 + _RAW_DOUBT
    ridge = _PRIOR * risk.variance / risk.pixels + 1e-6 * np.diag(risk.products) + 1e-12
    root = np.linalg.cholesky(risk.products + np.diag(ridge))
    target = np.linalg.solve(root, risk.with_residual - divergences.ravel())
    scale = root.diagonal().min()
    bounds = -usual.ravel(), MOST_WEIGHT - usual.ravel()
    with_mean = np.zeros_like(usual)
    with_mean[rows_with_the_mean(has_coarser), -1] = _FIRM
    system = np.vstack([root.T / scale, with_mean.ravel()]), np.append(target / scale, 0)
    change = optimize.lsq_linear(*system, bounds, method="bvls").x
    table = usual + (1 - _SHRINK) * change.reshape(usual.shape)
    # Rounding the running sums keeps a ring's total, which matters more than any one weight.
    return np.diff(np.cumsum(table, axis=0).round(2), axis=0, prepend=0).clip(0, MOST_WEIGHT)
