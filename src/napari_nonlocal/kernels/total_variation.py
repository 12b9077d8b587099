"""Weighted total-variation denoising in 2D and 3D, by the Chambolle–Pock algorithm.

Equation numbers are those of Sutour, Deledalle and Aujol, IEEE TIP 23(8), 2014 (R-NL).
"""

from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.machine.buffers import SlabLayout, aligned_zeros
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.simd import LANES, load, maximum, splat, sqrt, store
from napari_nonlocal.kernels.region import Block

_ITERATIONS_PER_CALL = 20

# The volumes of the `state` buffer, for each colour.
_TARGET, _PRIMAL, _EXTRAPOLATED, _DUAL_X, _DUAL_Y, _DUAL_T, _VOLUMES = range(7)


class NoiseLevelFunction(NamedTuple):
    """Noise variance at intensity u: max(linear·u + quadratic·u², floor)."""

    floor: float = 1.0
    linear: float = 0.0
    quadratic: float = 0.0

    @property
    def is_constant(self) -> bool:
        return not (self.linear or self.quadratic)

    def at(self, intensity: Block) -> Block:
        if self.quadratic:
            intensity = intensity * (self.linear + self.quadratic * intensity)
        elif self.linear != 1:
            intensity = intensity * self.linear
        return np.maximum(intensity, self.floor)


class _Problem(NamedTuple):
    colours: int
    depth: int
    height: int
    row: int
    slab: int
    volume: int
    depth_weight: float
    primal_step: float
    dual_step: float
    floor: float
    linear: float
    quadratic: float


@inlined
def _dual_ascent(problem: _Problem, state: Block, sigma: Block, inner: Block, y: int) -> None:
    volume, colour_step = problem.volume, _VOLUMES * problem.volume
    down = problem.slab if y < problem.height else 0
    for frame in range(problem.depth):
        onward = problem.row if frame < problem.depth - 1 else 0
        for x in range(0, problem.row, LANES):
            pixel = y * problem.slab + frame * problem.row + x
            step = splat(problem.dual_step)
            if problem.linear or problem.quadratic:
                # Primal steps grow with the local noise, so dual steps must shrink with it.
                beside = maximum(load(sigma, pixel), load(sigma, pixel + 1))
                beyond = maximum(load(sigma, pixel + down), load(sigma, pixel + onward))
                step /= maximum(maximum(beside, beyond), 1e-12)
            squares = splat(0.0)
            for index in range(pixel, problem.colours * colour_step, colour_step):
                at = index + _EXTRAPOLATED * volume
                here = load(state, at)
                along_x = (load(state, at + 1) - here) * load(inner, x)
                along_y = load(state, at + down) - here
                along_t = (load(state, at + onward) - here) * problem.depth_weight
                dual_x = load(state, index + _DUAL_X * volume) + step * along_x
                dual_y = load(state, index + _DUAL_Y * volume) + step * along_y
                dual_t = load(state, index + _DUAL_T * volume) + step * along_t
                store(state, index + _DUAL_X * volume, dual_x)
                store(state, index + _DUAL_Y * volume, dual_y)
                store(state, index + _DUAL_T * volume, dual_t)
                squares += dual_x * dual_x + dual_y * dual_y + dual_t * dual_t
            shrink = 1.0 / sqrt(maximum(squares * (1 / problem.colours), 1.0))  # eq. 27
            for index in range(pixel, problem.colours * colour_step, colour_step):
                for dual in range(_DUAL_X, _VOLUMES):
                    at = index + dual * volume
                    store(state, at, load(state, at) * shrink)


@inlined
def _primal_descent(problem: _Problem, state: Block, sigma: Block, fidelity: Block, y: int) -> None:
    volume = problem.volume
    for colour in range(problem.colours):
        for x in range(0, problem.depth * problem.row, LANES):
            pixel = y * problem.slab + x
            index = colour * _VOLUMES * volume + pixel
            dual_x, dual_y = index + _DUAL_X * volume, index + _DUAL_Y * volume
            divergence = load(state, dual_x) - load(state, dual_x - 1)
            divergence += load(state, dual_y) - load(state, dual_y - problem.slab)
            across_frames = load(state, index + _DUAL_T * volume)
            if x >= problem.row:
                across_frames -= load(state, index + _DUAL_T * volume - problem.row)
            divergence += across_frames * problem.depth_weight

            old, target = load(state, index + _PRIMAL * volume), load(state, index)
            local_sigma = load(sigma, pixel)
            step = local_sigma * problem.primal_step
            # The gradient of every model's log-likelihood is (u - target) / variance(u), so this
            # step converges to the minimiser of eq. 24, 29 or 31.
            variance = maximum(old * (problem.linear + old * problem.quadratic), problem.floor)
            pull = step * local_sigma * load(fidelity, pixel)
            new = target + (old + step * divergence - target) * variance / (variance + pull)
            store(state, index + _PRIMAL * volume, new)
            store(state, index + _EXTRAPOLATED * volume, new + (new - old))


@kernel
def _iterate(
    problem: _Problem, state: Block, sigma: Block, fidelity: Block, inner: Block, iterations: int
) -> None:
    # Each iteration follows one slab behind the last, so the image is read from memory once.
    for front in range(1, problem.height + iterations):
        for y in range(min(front, problem.height), max(front - iterations, 0), -1):
            _dual_ascent(problem, state, sigma, inner, y)
            _primal_descent(problem, state, sigma, fidelity, y)


def minimise_total_variation(
    target: Block,
    fidelity: Block | float,
    nlf: NoiseLevelFunction,
    depth_weight: float,
    iterations: int,
    step: float = 0.1,
    intensity: Block | None = None,
) -> Block:
    """Minimise Σ fidelity·σ·(negative log-likelihood of `target`) + TV, colours coupled.

    σ is the noise's standard deviation at `intensity` (by default `target`), which leaves
    `fidelity` free of units. `step` is the primal step in units of σ.
    """
    layout = SlabLayout(target.shape)
    state = layout.zeros(len(target) * _VOLUMES)
    for volume in (_TARGET, _PRIMAL, _EXTRAPOLATED):
        layout.view(state[volume::_VOLUMES])[...] = target
    sigma, weights = layout.zeros(1), layout.zeros(1)
    intensity = target if intensity is None else intensity
    variance = nlf.floor if nlf.is_constant else nlf.at(intensity).mean(axis=0)
    layout.view(sigma)[...] = np.sqrt(variance)
    layout.view(weights)[...] = fidelity
    inner = aligned_zeros(layout.row)
    inner[: layout.width - 1] = 1

    squared_norm = 8 + 4 * depth_weight**2 * (layout.depth > 1)
    sizes = len(target), layout.depth, layout.height, layout.row, layout.slab, layout.volume
    numbers = np.array([depth_weight, step, 1 / (squared_norm * step), *nlf], np.float32)
    problem = _Problem(*sizes, *numbers)
    for done in range(0, iterations, _ITERATIONS_PER_CALL):
        checkpoint()
        count = min(_ITERATIONS_PER_CALL, iterations - done)
        _iterate(problem, state, sigma, weights, inner, count)
    return layout.view(state[_PRIMAL::_VOLUMES]).copy()
