"""Measuring a stack's noise."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.noise.checks.layouts import spectral_hint
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.estimate import measure, with_shared_slices
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import DataWarning
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.recipe import Noise
from napari_nonlocal.stack.sampling import noise_sample, slices_sample
from napari_nonlocal.stack.source import Source


@dataclass(frozen=True)
class NoiseReport:
    channels: tuple[Measurement, ...]
    has_channel_axis: bool
    hints: tuple[WarningMessage, ...] = ()  # about all channels together

    @classmethod
    def of(cls, source: Source) -> "NoiseReport":
        return NoiseSample.of(source).measured()

    @property
    def noise(self) -> Noise:
        models = tuple(channel.model for channel in self.channels)
        return models if self.has_channel_axis else models[0]

    @property
    def warnings(self) -> tuple[WarningMessage, ...]:
        return *self.hints, *(warning for one in self.channels for warning in one.warnings)

    def warnings_for(self, method: Method | None = None) -> tuple[str, ...]:
        """Without those that the method's settings deal with."""
        return tuple(hint.text for hint in self.hints) + tuple(
            f"Channel {number}: {warning.text}" if len(self.channels) > 1 else warning.text
            for number, channel in enumerate(self.channels)
            for warning in channel.warnings
            if not getattr(method, warning.setting or "", False)
        )


@dataclass(frozen=True)
class NoiseSample:
    """All that is read of a stack to measure its noise."""

    channels: list[Sample]
    along_slices: list[Sample]  # if there are frames too
    has_channel_axis: bool

    @classmethod
    def of(cls, source: Source) -> "NoiseSample":
        layout = source.layout()
        has_both = layout.size("T") > 1 and layout.size("Z") > 2
        channels = noise_sample(source.array, layout)
        return cls(
            channels, slices_sample(source.array, layout) if has_both else [], "C" in layout.axes
        )

    def measured(self) -> NoiseReport:
        found = map(measure, self.channels)
        if self.along_slices:
            found = map(with_shared_slices, found, self.along_slices)
        return NoiseReport(tuple(found), self.has_channel_axis, tuple(spectral_hint(self.channels)))


def estimate_noise(data: Any, *, axes: str | None = None) -> Noise:
    """Measure the noise on a bounded sample of the data.

    Parameters
    ----------
    data : array_like or Stack
        Only about two million pixels are read, from all over it.
    axes : str, optional
        As in `denoise`.

    Returns
    -------
    noise model or tuple of them
        The simplest of `Gaussian`, `Poisson`, `Gamma` and `PoissonGaussian` that fits, with its
        `Correlation` and `Variation`. With a C axis, there is one for each channel.

    Warns
    -----
    DataWarning
        If the data are unlike any model. It names the cause.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> noise = nl.estimate_noise(np.random.default_rng(0).normal(100, 5, (256, 256)))
    >>> noise.name, round(noise.sigma)
    ('gaussian', 5)
    """
    report = NoiseReport.of(Source.of(data, axes))
    warn_caller(report.warnings_for())
    return report.noise


def warn_caller(messages: Iterable[str]) -> None:
    """Internally warnings are values, since catching them is not safe across threads."""
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=3)


def describe(noise: Noise) -> str:
    """The noise in one line for each channel."""
    models = noise if isinstance(noise, tuple) else (noise,)
    if len(models) == 1:
        return str(models[0])
    return "\n".join(f"Channel {number}: {model}" for number, model in enumerate(models))
