"""All the figures of one result."""

from dataclasses import dataclass, field, fields
from typing import Any

from napari_nonlocal.kernels.region import Floats, Region
from napari_nonlocal.noise.channel import local_variance
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import standard_noise
from napari_nonlocal.quality import Sums, flicker, lost_structure, residual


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

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> nl.compare(noisy, noisy).noise_removed
    0.0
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


def sums(raw: Floats, denoised: Floats, model: NoiseModel, region: Region) -> Sums:
    """For the figures that need no ground truth."""
    noise, variance = standard_noise(model), local_variance(raw, denoised, model, region.anchor)
    return (
        residual.sums(raw, denoised, variance, noise.correlation, region)
        | lost_structure.sums(region.of(lost_structure.scores(raw, denoised, variance, model)))
        | flicker.sums(raw, denoised, variance, noise.correlation_area, region)
    )


def figures(total: Sums, *, is_movie: bool) -> Comparison:
    return Comparison(
        noise_removed=residual.noise_removed(total),
        residual_whiteness=residual.whiteness(total),
        lost_structure=lost_structure.share(total),
        mean_change=residual.mean_change(total),
        flicker=flicker.deviation(total) if is_movie else None,
    )
