"""Plant and recover: the recipe runs again on crops with known spots, and on noise alone."""

import itertools
import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.planning import plan
from napari_nonlocal.api.verdict.planting import Crop, Planter, Planting, Recovery
from napari_nonlocal.api.verdict.sample import CheckSample, Pieces, rerun_pixels
from napari_nonlocal.kernels.machine.interrupt import map_on_threads
from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import FULL_AXES
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.run import Control, run_in_memory
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.stage import IMAGE

_ENOUGH_SPOTS = 300  # that last
_MOST_ROUNDS = 12
_BLANK_SHARE = 0.1  # of the pixels that may be denoised again
_SMALL_PIECE = 1_000_000  # values
_SMALLEST_SIDE = 12  # pixels


Rerun = Callable[[NDArray[Any]], NDArray[Any]]


def rerun_like(recipe: Recipe, example: NDArray[Any], control: Control) -> Rerun:
    """Plan once how to denoise pieces of this shape, each as a stack of its own."""
    recipe = replace(recipe, maps=(), dtype="float64" if example.itemsize > 4 else "float32")
    job = plan(Source.of(example, FULL_AXES), recipe, control.threads).job
    if example.size <= _SMALL_PIECE:  # several are then denoised side by side
        job, control = job.in_whole_planes(), replace(control, workers=1)
    return lambda piece: rerun(job, piece, control)


def rerun(job: Job, piece: NDArray[Any], control: Control) -> NDArray[Any]:
    return run_in_memory(job, piece, control)[IMAGE]


def recoveries(
    sample: CheckSample, results: Pieces, models: list[NoiseModel], again: Rerun, control: Control
) -> list[Recovery]:
    """`results` are those of the sample's crops, and `models` the noise as it was measured."""
    pairs = [(raw, results[box]) for box, raw in sample.crops.items()]
    first = pairs[0][0]
    budget = rerun_pixels(sample.layout, math.prod(first.shape[2:4]))
    if min(first.shape[-2:]) < _SMALLEST_SIDE:
        return [Recovery()] * len(models)
    most = int(np.clip(round(budget / first[0, 0].size), 1, _MOST_ROUNDS))
    channels = [
        Planter(model, [Crop.of(raw[n], result[n], model) for raw, result in pairs], most)
        for n, model in enumerate(models)
    ]
    side = max(math.isqrt(int(_BLANK_SHARE * budget) // math.prod(first.shape[2:4])), 48)
    shape = *first.shape[2:4], *np.minimum(first.shape[4:], side)
    blank, threads = np.stack([one.blank(shape) for one in channels]), min(control.threads, 2)
    works: list[Callable[[], Any]] = [lambda: rerun_like(sample.recipe, blank, control)(blank)]
    works += [partial(one.survey, n) for one in channels for n in range(len(pairs))]
    left, *_ = map_on_threads(operator.call, works, threads)
    rounds: list[tuple[int, list[Planting]]] = []
    for number in itertools.islice(itertools.cycle(range(len(pairs))), most):
        if min(one.planted[0] for one in channels) < _ENOUGH_SPOTS:
            rounds.append((number, [one.plant(number) for one in channels]))

    def recovered(number: int, plantings: list[Planting]) -> list[Floats]:
        raw = pairs[number][0]
        piece = raw.astype(np.promote_types(raw.dtype, np.float32))
        lights = [one.add_to(own) for one, own in zip(plantings, piece, strict=True)]
        return list(map(Planting.shares, plantings, lights, again(piece)))

    found = map_on_threads(lambda one: recovered(*one), rounds, threads)
    return [
        channel.recovery(np.hstack([one[n] for one in found]), left[n])
        for n, channel in enumerate(channels)
    ]
