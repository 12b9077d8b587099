"""The settings of a run, complete enough to repeat it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_nonlocal.methods.auto import Auto
from napari_nonlocal.methods.base import Method
from napari_nonlocal.methods.registry import as_method
from napari_nonlocal.methods.settings import suggest
from napari_nonlocal.noise.models import NoiseModel

Noise = NoiseModel | tuple[NoiseModel, ...]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What to run. The fields mean what the arguments of `denoise` do.

    A result's recipe has everything resolved: the method that ran, the measured noise, the axes.
    """

    method: Method = field(default_factory=Auto)
    noise: Noise | None = None
    axes: str | None = None
    across: str = "auto"
    maps: tuple[str, ...] = ()
    dtype: str = "float32"

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", as_method(self.method))
        object.__setattr__(self, "noise", _checked_noise(self.noise))
        object.__setattr__(self, "maps", _checked_maps(self.maps, self.method))
        object.__setattr__(self, "dtype", _checked_dtype(self.dtype))


def _checked_noise(noise: object) -> Noise | None:
    if noise is None or isinstance(noise, NoiseModel):
        return noise
    if isinstance(noise, list | tuple) and all(isinstance(model, NoiseModel) for model in noise):
        return tuple(noise)
    raise TypeError(
        "noise must be a model such as Gaussian(20), one for each channel, or None to measure it; "
        f"not {noise!r}."
    )


def _checked_maps(maps: object, method: Method) -> tuple[str, ...]:
    if not isinstance(maps, Iterable):
        raise TypeError(f"maps must be a list of names such as ['residual'], not {maps!r}.")
    names = (maps,) if isinstance(maps, str) else tuple(dict.fromkeys(maps))
    known = list(method._maps())
    for name in names:
        if name not in known:
            raise ValueError(f"{method.name} has no map {name!r}: {suggest(str(name), known)}.")
    return names


def _checked_dtype(dtype: Any) -> str:
    if isinstance(dtype, str) and dtype == "same":
        return dtype
    try:
        if np.dtype(dtype).kind in "iuf":
            return np.dtype(dtype).name
    except TypeError:
        pass
    raise ValueError(f"dtype must be 'same' or an integer or float type, not {dtype!r}.")
