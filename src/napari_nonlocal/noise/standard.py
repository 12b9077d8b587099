"""Each noise model in its natural units, so that methods are free of the data's scale."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.total_variation import VarianceLaw
from napari_nonlocal.noise.models import (
    Correlation,
    Gamma,
    Gaussian,
    NoiseModel,
    Poisson,
    PoissonGaussian,
)

# Darker than this many photons, the variance is taken as constant, to avoid dividing by zero.
_FEWEST_PHOTONS = 0.02
# In standard units. Float32 cannot resolve the noise beyond it, and squares must stay finite.
_LARGEST = 1e8
_ROUND = 1024.0  # float32 still resolves a 10,000th of the noise that far from the origin


@dataclass(frozen=True)
class StandardNoise:
    """Gaussian noise of σ 1, Poisson noise of gain 1, or gamma noise."""

    family: Literal["gaussian", "poisson", "gamma"] = "gaussian"
    law: VarianceLaw = VarianceLaw()  # noqa: RUF009 - immutable
    correlation: Correlation = Correlation()  # noqa: RUF009 - immutable
    read_variance: float = 0.0  # the part of Poisson intensities that stands for read noise

    @classmethod
    def of_photons(cls, read_variance: float, correlation: Correlation) -> "StandardNoise":
        # An estimate below the offset is noise, and says nothing of a smaller variance.
        law = VarianceLaw(max(read_variance, _FEWEST_PHOTONS), 1.0)
        return cls("poisson", law, correlation, read_variance)

    @property
    def grain(self) -> float:
        """How many pixels make one independent sample: 1 for white noise."""
        y, x = (max(1 + 2 * sum(lags), 1.0) for lags in (self.correlation.y, self.correlation.x))
        return y * x


def standard_noise(model: NoiseModel) -> StandardNoise:
    correlation = model.correlation or Correlation()
    if isinstance(model, Gamma):
        return StandardNoise("gamma", VarianceLaw(1e-18, 0.0, 1 / model.looks), correlation)
    if isinstance(model, Gaussian):
        return StandardNoise(correlation=correlation)
    read = (model.read_sigma / model.gain) ** 2 if isinstance(model, PoissonGaussian) else 0.0
    return StandardNoise.of_photons(read, correlation)


def is_noiseless(model: NoiseModel) -> bool:
    if model.variation and model.variation.colours:
        return all(map(is_noiseless, model.variation.colours))
    return isinstance(model, Gaussian) and model.sigma == 0


def standardise(
    values: NDArray[Any], model: NoiseModel, *, roundly: bool = False
) -> tuple[Block, float]:
    """Finite values as float32 in the model's standard units, and the size of that unit.

    With `roundly`, what is taken from the values is rounded so far that boxes of a stack agree.
    """
    origin, unit = standard_units(model, values)
    if roundly and isinstance(model, Gaussian):
        origin = round(origin / (_ROUND * unit)) * _ROUND * unit
    if roundly and isinstance(model, Gamma):
        unit = _ROUND ** round(math.log(abs(unit), _ROUND))
    return in_units(values, origin, unit), unit


def in_units(values: NDArray[Any], origin: float, unit: float) -> Block:
    standard = np.empty(values.shape, np.float32)
    for frame in np.ndindex(values.shape[:-2]):  # a whole block in float64 would be large
        shifted = np.subtract(values[frame], origin, dtype=np.float64)
        shifted.clip(-_LARGEST * unit, _LARGEST * unit, out=shifted)
        np.divide(shifted, unit, out=standard[frame])
    return standard


def standard_units(model: NoiseModel, values: NDArray[Any]) -> tuple[float, float]:
    """The origin and unit for which (values − origin) / unit has the model's standard noise.

    What the model leaves free is taken from `values`. It affects only the rounding.
    """
    if isinstance(model, Poisson):
        return 0.0, model.gain
    if isinstance(model, PoissonGaussian):
        # Adding its variance to the read noise makes it look like more photons.
        return model.offset - model.read_sigma**2 / model.gain, model.gain
    some = values.flat[:: max(values.size // 1009, 1)].astype(np.float64)
    if isinstance(model, Gaussian):
        return float(np.median(some)), model.sigma
    positive = some[some > 0]
    return 0.0, float(np.median(positive)) if positive.size else float(values.max()) or 1.0
