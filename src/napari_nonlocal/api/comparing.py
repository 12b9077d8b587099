"""Running the figures of `quality` tile by tile, on anything that `denoise` takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.api.planning import per_channel
from napari_nonlocal.kernels.region import Reach
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.quality import comparison, ring_correlation
from napari_nonlocal.quality import psnr as psnr_figure
from napari_nonlocal.quality import ssim as ssim_figure
from napari_nonlocal.quality.comparison import Comparison
from napari_nonlocal.quality.sums import Floats, Sums
from napari_nonlocal.recipe import checked_noise
from napari_nonlocal.stack.reduction import Measure, measure_tiles
from napari_nonlocal.stack.run import Control, Event
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stack.tiles import Tile, TilePlan

_HALO = 8


def compare(
    raw: Any,
    denoised: Any,
    *,
    reference: Any = None,
    axes: str | None = None,
    noise: NoiseModel | Sequence[NoiseModel] | None = None,
    peak: float | None = None,
    cancel: Event | None = None,
) -> Comparison:
    """Judge `denoised` by its residual, and against `reference` if there is a ground truth.

    `noise` is that of `raw`, and is measured by default. `peak` is as in `psnr`.
    """
    control, source = Control(cancel=cancel), Source.of(raw, axes)
    layout = source.layout()
    models = per_channel(checked_noise(noise) or NoiseReport.of(source).noise, layout)

    def measure(blocks: list[Floats], tile: Tile) -> Sums:
        return comparison.sums(blocks[0], blocks[1], models[tile.channel], tile.region)

    total = _totals([source, Source.of(denoised, None)], measure, control)
    figures = comparison.figures(total, is_movie=layout.across == "T")
    if reference is None:
        return figures
    pair = [Source.of(denoised, layout.axes), Source.of(reference, None)]
    peak = _peak(pair, peak, control)
    return replace(figures, psnr=_psnr(pair, peak, control), ssim=_ssim(pair, peak, control))


def psnr(
    image: Any, reference: Any, *, peak: float | None = None, axes: str | None = None
) -> float:
    """The peak signal-to-noise ratio, in dB.

    `peak` is by default 255 for a uint8 reference, and otherwise the range of its values.
    """
    pair = [Source.of(image, axes), Source.of(reference, None)]
    return _psnr(pair, _peak(pair, peak, Control()), Control())


def ssim(
    image: Any, reference: Any, *, peak: float | None = None, axes: str | None = None
) -> float:
    """The mean structural similarity of the planes; NaN if they are under 11 pixels wide."""
    pair = [Source.of(image, axes), Source.of(reference, None)]
    return _ssim(pair, _peak(pair, peak, Control()), Control())


def fourier_ring_correlation(
    first: Any, second: Any, *, axes: str | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Spatial frequencies in cycles per pixel, and how well two acquisitions agree at each.

    The two must have independent noise. Filtering can itself raise the curve.
    """
    pair = [Source.of(first, axes), Source.of(second, None)]
    layout = pair[0].layout("none")
    rings = ring_correlation.ring_count(layout.size("Y"), layout.size("X"))
    found = measure_tiles(
        [source.array for source in pair],
        TilePlan.make(layout, Reach()),
        lambda blocks, _: ring_correlation.sums(blocks[0], blocks[1], rings),
        Control(),
    )
    return ring_correlation.curve({"powers": found["powers"].sum(axis=0)})


def _totals(sources: list[Source], measure: Measure, control: Control) -> Sums:
    plan = TilePlan.make(sources[0].layout(), Reach(1, _HALO))
    found = measure_tiles([source.array for source in sources], plan, measure, control)
    return {name: values.sum(axis=0) for name, values in found.items()}


def _peak(pair: list[Source], peak: float | None, control: Control) -> float:
    if peak is not None:
        if not 0 < peak < math.inf:
            raise ValueError(f"peak must be above 0, not {peak!r}.")
        return peak
    if pair[1].array.dtype == np.uint8:
        return 255.0

    def extremes(blocks: list[Floats], _: Tile) -> Sums:
        return {"ends": (np.fmin.reduce(blocks[1], None), np.fmax.reduce(blocks[1], None))}

    plan = TilePlan.make(pair[0].layout(), Reach())
    ends = measure_tiles([source.array for source in pair], plan, extremes, control)["ends"]
    return float(np.fmax.reduce(ends, None) - np.fmin.reduce(ends, None)) or 1.0


def _psnr(pair: list[Source], peak: float, control: Control) -> float:
    total = _totals(pair, lambda b, tile: psnr_figure.sums(b[0], b[1], tile.region), control)
    return psnr_figure.decibels(total, peak)


def _ssim(pair: list[Source], peak: float, control: Control) -> float:
    total = _totals(pair, lambda b, tile: ssim_figure.sums(b[0], b[1], tile.region, peak), control)
    return ssim_figure.mean(total)
