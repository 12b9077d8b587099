"""Gathering the evidence on a result: from a bounded sample, and then from all of it."""

import itertools
import operator
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.api.planning import Planned
from napari_nonlocal.api.verdict.findings import Findings
from napari_nonlocal.api.verdict.reruns import recoveries, rerun_like
from napari_nonlocal.api.verdict.residuals import Residuals
from napari_nonlocal.api.verdict.sample import CheckSample, Pieces, all_tiles, read_pieces, shape_of
from napari_nonlocal.api.verdict.verdict import Verdict
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file
from napari_nonlocal.kernels.machine.interrupt import map_on_threads, stopping_when
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import FULL_AXES
from napari_nonlocal.stack.cluster import call_on_worker, connected
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import Box, volume

_TILES_AT_A_TIME = 4
_SECONDS_BETWEEN_VERDICTS = 1.0


def check(sample: CheckSample, result: Source | None, control: Control) -> Verdict:
    """Without the `result`, the sample's crops are denoised in its place."""
    control = Control(control.workers, cancel=control.cancel)
    with stopping_when(control.cancelled):
        measured = sample.measured().channels
        models = [one.model for one in measured]
        rerun = rerun_like(sample.recipe, next(iter(sample.crops.values())), control)
        if result is None:
            results = map_on_threads(rerun, sample.crops.values(), min(control.threads, 2))
            crops = dict(zip(sample.crops, results, strict=True))
            raw, tiles = sample.crops, crops
        else:
            both = read_pieces(result, [*dict.fromkeys([*sample.tiles, *sample.crops])])
            raw, tiles, crops = sample.tiles, both, both
        residuals = _residuals(sample, raw, tiles, models, control.threads)
        recovered = recoveries(sample, crops, models, rerun, control)
    is_integer = next(iter(raw.values())).dtype.kind != "f"
    shape = shape_of(sample.layout)
    found = zip(sample.names, sample.assumed, measured, residuals, recovered, strict=True)
    channels = (
        Findings(name, sample.recipe.method, assumed, noise, residual, recovery, is_integer, shape)
        for name, assumed, noise, residual, recovery in found
    )
    share = min(sum(map(volume, raw)) / np.prod(shape, dtype=float), 1)
    return Verdict(tuple(channels), sample.recipe, sample.title, float(share))


def check_output(
    planned: Planned, output: Path, control: Control, scheduler: str | None = None
) -> Verdict:
    """Check what was written, on a worker if a cluster wrote it."""
    check_with = partial(_check_file, planned.source, planned.recipe, planned.report)
    with connected(scheduler) as client:
        if client is None or not client.nthreads():
            return check_with(output, control)
        return call_on_worker(client, partial(check_with, output.absolute()))


def _check_file(
    source: Source, recipe: Recipe, report: NoiseReport | None, output: Path, control: Control
) -> Verdict:
    """A video is slow to seek in, and its codec is not the denoiser."""
    with stopping_when(control.cancelled):
        sample = CheckSample.of(source, recipe, report)
    if names.suffix_of(output) in names.VIDEO:
        return check(sample, None, control)
    written = Source.of(open_file(output, with_dask=False).stack, None)
    sizes = ([*map(layout.size, FULL_AXES)] for layout in (written.layout(), sample.layout))
    return check(sample, written if operator.eq(*sizes) else None, control)


def checked_throughout(
    verdict: Verdict, sample: CheckSample, raw: Source, result: Source
) -> Iterator[Verdict]:
    """Test the residual of every tile, and yield the verdict whenever that is due."""
    if verdict._checked == 1:
        return
    models, boxes = [one.noise.model for one in verdict._channels], all_tiles(sample.layout)
    totals, done, told = [Residuals()] * len(models), 0, time.monotonic()
    whole = np.prod(shape_of(sample.layout), dtype=float)
    while batch := list(itertools.islice(boxes, _TILES_AT_A_TIME)):
        found = _residuals(sample, read_pieces(raw, batch), read_pieces(result, batch), models, 1)
        totals = [*map(Residuals.joined, zip(totals, found, strict=True))]
        done += sum(map(volume, batch))
        if done < whole and time.monotonic() > told + _SECONDS_BETWEEN_VERDICTS:
            # The first tiles are no fair sample, so the findings stand until the last.
            yield verdict._with(verdict._channels, max(done / whole, verdict._checked))
            told = time.monotonic()
    pairs = zip(verdict._channels, totals, strict=True)
    yield verdict._with(
        tuple(
            replace(one, residuals=replace(total, typical=one.residuals.typical))
            for one, total in pairs
        ),
        1.0,
    )


def _residuals(
    sample: CheckSample, raw: Pieces, results: Pieces, measured: list[NoiseModel], threads: int
) -> list[Residuals]:
    models = list(zip(measured, sample.assumed, strict=True))

    def of_tile(box: Box) -> list[Residuals]:
        channels = zip(raw[box], results[box], models, strict=True)
        return [Residuals.of(box, *channel, sample.recipe.method) for channel in channels]

    return [*map(Residuals.joined, zip(*map_on_threads(of_tile, raw, threads), strict=True))]
