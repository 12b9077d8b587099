"""Figures of quality. All work chunk by chunk, on anything that `denoise` takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.api.planning import per_channel
from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.methods.lost_structure import lost_structure
from napari_nonlocal.methods.maps import SIGNIFICANT_SCORE
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import is_noiseless, standard_noise, standard_units
from napari_nonlocal.quality import sums
from napari_nonlocal.recipe import checked_noise
from napari_nonlocal.stack.reduction import Measure, measure_tiles
from napari_nonlocal.stack.run import Control, Event
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stack.tiles import Tile, TilePlan

_HALO = 8
_MOST_RINGS = 64


def _figure(title: str, factor: float = 1, **options: Any) -> Any:
    return field(metadata={"title": title, "factor": factor}, **options)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What denoising changed. A figure that does not apply is None.

    Attributes
    ----------
    noise_removed
        The residual's RMS over the noise's. Near 1 is ideal; above 1, signal went too.
    residual_whiteness
        1 if neighbouring residuals are correlated just as the noise is; lower with structure.
    lost_structure
        The share of pixels whose `lost_structure` score is beyond ±4.5.
    mean_change
        The change in the mean intensity, as a share of it.
    flicker
        The standard deviation from frame to frame where the scene is still, in the data's units.
    psnr, ssim
        Against the reference, if there is one.
    """

    noise_removed: float | None = _figure("Noise removed, %", 100)
    residual_whiteness: float | None = _figure("Residual whiteness")
    lost_structure: float | None = _figure("Lost structure, %", 100)
    mean_change: float | None = _figure("Change in mean, %", 100)
    flicker: float | None = _figure("Flicker")
    psnr: float | None = _figure("PSNR, dB", default=None)
    ssim: float | None = _figure("SSIM", default=None)

    def _by_title(self) -> dict[str, float | None]:
        values = ((entry.metadata, getattr(self, entry.name)) for entry in fields(self))
        return {m["title"]: None if value is None else m["factor"] * value for m, value in values}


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

    def measure(blocks: list[sums.Floats], tile: Tile) -> sums.Sums:
        model, region = models[tile.channel], tile.region
        variance, standard = model.variance(blocks[1]), standard_noise(model)
        found = sums.residual_sums(blocks[0], blocks[1], variance, region)
        neighbours = np.array(standard.correlation._neighbours)
        found["expected_products"] = found["squared_even"] * neighbours
        found["flagged"] = _flagged(blocks[0], blocks[1], model, region)
        return found | sums.flicker_sums(blocks[0], blocks[1], variance, standard.grain, region)

    total = _totals([source, Source.of(denoised, None)], measure, control)
    whiteness = None
    if total["squared_even"] and total["neighbour_pairs"].all():
        products = total["neighbour_products"] * total["pixels"] / total["neighbour_pairs"]
        whiteness = 1 - float(
            np.abs(products - total["expected_products"]).mean() / total["squared_even"]
        )
    comparison = Comparison(
        noise_removed=_ratio(total["squared_residual"], total["noise_variance"], 0.5),
        residual_whiteness=whiteness,
        lost_structure=_ratio(total["flagged"], total["pixels"]),
        mean_change=_ratio(-total["residual"], abs(total["raw"])),
        flicker=_ratio(total["squared_change"], 2 * total["still"] * (layout.across == "T"), 0.5),
    )
    if reference is None:
        return comparison
    pair = [Source.of(denoised, layout.axes), Source.of(reference, None)]
    peak = _peak(pair, peak, control)
    return replace(comparison, psnr=_psnr(pair, peak, control), ssim=_ssim(pair, peak, control))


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
    rings = max(min(_MOST_RINGS, layout.size("Y") // 4, layout.size("X") // 4), 1)
    plan = TilePlan.make(layout, Reach())
    found = measure_tiles(
        [s.array for s in pair], plan, lambda b, _: sums.ring_sums(b[0], b[1], rings), Control()
    )
    cross, *powers = found["powers"].sum(axis=0)
    norm = np.sqrt(powers[0]) * np.sqrt(powers[1])
    return np.arange(1, rings + 1) / (2 * rings), cross / np.where(norm > 0, norm, np.inf)


def _totals(sources: list[Source], measure: Measure, control: Control) -> sums.Sums:
    plan = TilePlan.make(sources[0].layout(), Reach(1, _HALO))
    found = measure_tiles([source.array for source in sources], plan, measure, control)
    return {name: values.sum(axis=0) for name, values in found.items()}


def _ratio(numerator: float, denominator: float, power: float = 1) -> float | None:
    return float(numerator / denominator) ** power if denominator else None


def _flagged(raw: sums.Floats, denoised: sums.Floats, model: NoiseModel, region: Region) -> int:
    valid = np.isfinite(raw + denoised)
    if is_noiseless(model) or not valid.any():
        return int(np.count_nonzero(region.of(valid & (raw != denoised))))
    origin, unit = standard_units(model, raw[valid])
    blocks = (np.where(valid, (b - origin) / unit, 0).clip(-1e8, 1e8) for b in (raw, denoised))
    noisy, image = (block.astype(np.float32) for block in blocks)
    scores = lost_structure(noisy, image, standard_noise(model))
    return int(np.count_nonzero(region.of(valid & (np.abs(scores) > SIGNIFICANT_SCORE))))


def _peak(pair: list[Source], peak: float | None, control: Control) -> float:
    if peak is not None:
        if not 0 < peak < math.inf:
            raise ValueError(f"peak must be above 0, not {peak!r}.")
        return peak
    if pair[1].array.dtype == np.uint8:
        return 255.0

    def extremes(blocks: list[sums.Floats], _: Tile) -> sums.Sums:
        return {"ends": (np.fmin.reduce(blocks[1], None), np.fmax.reduce(blocks[1], None))}

    plan = TilePlan.make(pair[0].layout(), Reach())
    ends = measure_tiles([source.array for source in pair], plan, extremes, control)["ends"]
    return float(np.fmax.reduce(ends, None) - np.fmin.reduce(ends, None)) or 1.0


def _psnr(pair: list[Source], peak: float, control: Control) -> float:
    total = _totals(pair, lambda b, tile: sums.error_sums(b[0], b[1], tile.region), control)
    if not total["squared_error"]:
        return math.inf if total["compared"] else math.nan
    return 10 * math.log10(peak**2 * total["compared"] / total["squared_error"])


def _ssim(pair: list[Source], peak: float, control: Control) -> float:
    total = _totals(
        pair, lambda b, tile: sums.similarity_sums(b[0], b[1], tile.region, peak), control
    )
    return float(total["similarity"] / total["scored"]) if total["scored"] else math.nan
