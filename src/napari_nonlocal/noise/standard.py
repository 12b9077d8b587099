"""Each noise model in its natural units, so that methods are free of the data's scale."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.kernels.rescaling import rescaled
from napari_nonlocal.kernels.total_variation import NoiseLevelFunction
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.covariance import peak_power
from napari_nonlocal.noise.models import (
    Correlation,
    Gamma,
    Gaussian,
    NoiseModel,
    Poisson,
    PoissonGaussian,
)

NO_DATA = 1e19  # larger values are marks for missing data, and would overflow when squared
LARGEST = 1e8  # in standard units; float32 cannot resolve the noise beyond it

# Darker than this many photons, the variance is taken as constant, to avoid dividing by zero.
_FEWEST_PHOTONS = 0.02
_TYPICAL_RANGE = 1e4  # standard units from the measurements, beyond which a value is a fill
_ROUND = 1024.0  # float32 still resolves a 10,000th of the noise that far from the origin


@dataclass(frozen=True)
class StandardNoise:
    """Gaussian noise of σ 1, Poisson noise of gain 1, or gamma noise.

    If it is `shared`, that is its power at the strongest frequency across frames and slices. A
    method that takes them for independent then never takes noise for signal.
    """

    family: Literal["gaussian", "poisson", "gamma"] = "gaussian"
    nlf: NoiseLevelFunction = NoiseLevelFunction()  # noqa: RUF009 - immutable
    correlation: Correlation = Correlation()  # noqa: RUF009 - immutable
    read_variance: float = 0.0  # the part of Poisson intensities that stands for read noise
    shared: tuple[tuple[float, ...], ...] = ((), ())  # correlations between frames; between slices

    @classmethod
    def of_photons(cls, read_variance: float, correlation: Correlation) -> "StandardNoise":
        # An estimate below the offset is noise, and says nothing of a smaller variance.
        nlf = NoiseLevelFunction(max(read_variance, _FEWEST_PHOTONS), 1.0)
        return cls("poisson", nlf, correlation, read_variance)

    def variance(self, intensity: Block) -> Block:
        return self.nlf.at(intensity)

    @property
    def stabilised(self) -> "StandardNoise":
        """What variance stabilisation makes of it."""
        return StandardNoise(correlation=self.correlation, shared=self.shared)

    @cached_property
    def pixel_share(self) -> float:
        """The share of `variance` that a single pixel has."""
        return 1 / math.prod(map(peak_power, self.shared))

    @property
    def independent_lag(self) -> int:
        """How far apart frames must be to share little of their noise."""
        lags = self.shared[0] or self.correlation.t or self.correlation.z
        return 1 + sum(lag > tuning.LITTLE_SHARED for lag in lags)

    @property
    def correlation_area(self) -> float:
        """How many pixels make one independent sample: 1 for white noise."""
        y, x = (max(1 + 2 * sum(lags), 1.0) for lags in (self.correlation.y, self.correlation.x))
        return y * x


def standard_noise(model: NoiseModel) -> StandardNoise:
    correlation = model.correlation or Correlation()
    if isinstance(model, Gamma):
        return StandardNoise("gamma", NoiseLevelFunction(1e-18, 0.0, 1 / model.looks), correlation)
    if isinstance(model, Gaussian):
        return StandardNoise(correlation=correlation)
    read = (model.read_sigma / model.gain) ** 2 if isinstance(model, PoissonGaussian) else 0.0
    return StandardNoise.of_photons(read, correlation)


def power_by_chance(samples: float, deviations: float) -> float:
    """Return the mean square that samples of unit noise reach (Wilson and Hilferty 1931)."""
    spread = 2 / (9 * samples)  # of its cube root
    return (1 - spread + deviations * spread**0.5) ** 3


def scaled(model: NoiseModel, factor: float) -> NoiseModel:
    """Return the model with so many times its variance."""
    powers = {"sigma": 0.5, "read_sigma": 0.5, "gain": 1, "looks": -1}
    values = {name: value for name, value in vars(model).items() if name in powers}
    return replace(
        model, **{name: value * factor ** powers[name] for name, value in values.items()}
    )


def is_noiseless(model: NoiseModel) -> bool:
    if model.variation and model.variation.colours:
        return all(map(is_noiseless, model.variation.colours))
    return isinstance(model, Gaussian) and model.sigma == 0


class Unit(NamedTuple):
    """(values − origin) / size has a model's standard noise."""

    origin: float
    size: float

    @classmethod
    def of(cls, model: NoiseModel, values: Block, *, rounded: bool = False) -> "Unit":
        """What the model leaves free is taken from `values`, and affects only the rounding.

        If it is `rounded`, different parts of a stack nearly always agree on it.
        """
        if isinstance(model, Poisson):
            return cls(0.0, model.gain)
        if isinstance(model, PoissonGaussian):
            # Adding its variance to the read noise makes it look like more photons.
            return cls(model.offset - model.read_sigma**2 / model.gain, model.gain)
        if isinstance(model, Gaussian):
            origin, step = _typical(values, model.sigma), _ROUND * model.sigma
            return cls(round(origin / step) * step if rounded else origin, model.sigma)
        size = _typical(values, None) or 1.0
        return cls(0.0, _ROUND ** round(math.log(size, _ROUND)) if rounded else size)

    def standard(self, values: Block) -> Block:
        """Convert to float32 in standard units."""
        return rescaled(values, self.origin, self.size, LARGEST)


def measurements(values: Block) -> Floats:
    """Pick some of the values that differ from both neighbours, which those of a fill do not."""
    for step in (_sampling_step(values), 1):  # the second finds a small specimen in a large fill
        before, own, after = (values.flat[n : values.size - 2 + n : step] for n in range(3))
        found = own[(own != before) & (own != after) & (np.abs(own) < np.float64(NO_DATA))]
        if found.size:
            break
    return found.astype(np.float64)


def _sampling_step(values: Block) -> int:
    return max(values.size // 1009, 1)


def _typical(values: Block, sigma: float | None) -> float:
    """Return a median without the fills that lie far from the measurements, however many.

    Speckle has no `sigma`, and only its positive values count.
    """
    some, measured = values.flat[:: _sampling_step(values)].astype(np.float64), measurements(values)
    if sigma is None:
        some, measured = some[some > 0], measured[measured > 0]
    rough = np.median(measured) if measured.size else 0.0
    near = some[np.abs(some - rough) < _TYPICAL_RANGE * (sigma or rough)]
    return float(np.median(near) if near.size else rough)
