"""What is known about the noise: its variance, its correlation, and how it varies."""

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray


class DataWarning(UserWarning):
    """A warning that the data are clipped, striped or already smoothed, so check the result.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> clipped = np.random.default_rng(0).normal(250, 10, (128, 128)).clip(0, 255).astype("uint8")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     noise = nl.estimate_noise(clipped)
    >>> caught[0].category is nl.DataWarning
    True
    """


def _number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}.")
    if name in ("gain", "looks") and number <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}.")
    if name.endswith("sigma") and number < 0:
        raise ValueError(f"{name} must be at least 0, not {number:g}.")
    return number


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """The correlation of the noise between pixels, and between frames or slices.

    Diagonal neighbours get the product of the correlations along each axis.

    Parameters
    ----------
    y, x : tuple of float
        The correlation between pixels 1, 2, ... apart along that axis, each between -1 and 1.
        Raising it makes methods take coarser patterns for noise.
    t, z : tuple of float
        The same between frames and between slices, as after averaging, repeating or reslicing them.
        Raising it makes methods take longer-lasting patterns for noise.
    spectra : tuple of tuple of float
        Factors on the power of the noise in a plane, at frequencies of 0, 1/16, 2/16, ... cycles
        per pixel in any direction. The last factor holds for all higher frequencies. There is one
        row for grey data, and for RGB one for luminance and for each colour difference. `Auto` and
        `Multiscale` use them, and smooth more at a frequency whose factor is raised.

    Examples
    --------
    >>> import napari_nonlocal as nl
    >>> print(nl.Gaussian(10, correlation=nl.Correlation(x=(0.5, 0.1))))
    Gaussian, σ 10; neighbour correlation 0.00 along Y, 0.50 along X
    """

    y: tuple[float, ...] = ()
    x: tuple[float, ...] = ()
    t: tuple[float, ...] = ()
    z: tuple[float, ...] = ()
    spectra: tuple[tuple[float, ...], ...] = ()

    def __post_init__(self) -> None:
        for axis in "yxtz":
            given = np.atleast_1d(getattr(self, axis)).tolist()
            lags = tuple(_number(f"correlation {axis}", value) for value in given)
            if any(abs(value) >= 1 for value in lags):
                raise ValueError(f"correlation {axis} must lie between -1 and 1, not {lags}.")
            object.__setattr__(self, axis, lags)
        if not np.iterable(self.spectra) or not all(map(np.iterable, self.spectra)):
            raise TypeError(f"correlation spectra must be rows of numbers, not {self.spectra!r}.")
        rows = tuple(tuple(_number("correlation spectra", n) for n in row) for row in self.spectra)
        if not all(row and 0.001 <= min(row) <= max(row) <= 10_000 for row in rows):
            raise ValueError(f"correlation spectra must lie from 0.001 to 10,000, not {rows}.")
        object.__setattr__(self, "spectra", rows)

    @property
    def _neighbours(self) -> tuple[float, float]:
        """Between adjacent pixels, along Y and along X."""
        return self.y[0] if self.y else 0.0, self.x[0] if self.x else 0.0

    def __str__(self) -> str:
        y, x = self._neighbours
        along = {"T": self.t, "Z": self.z}
        parts = [f"{lags[0]:.2f} along {axis}" for axis, lags in along.items() if lags]
        if y or x or not (parts or self.spectra):
            parts.insert(0, f"{y:.2f} along Y, {x:.2f} along X")
        texts = [f"neighbour correlation {', '.join(parts)}"] if parts else []
        return "; ".join([*texts, "a measured spectrum"] if self.spectra else texts)


@dataclass(frozen=True, kw_only=True)
class Variation:
    """How the noise departs from one noise level function for all pixels.

    Only the kinds are recorded. The levels are measured around each pixel as it is denoised, so a
    model suits any part of a stack, and other stacks from the same instrument.

    Parameters
    ----------
    colours
        A model for each colour of an RGB image, in place of the common one.
    apart
        The colours show unrelated things, as fluorescence channels do, so each is denoised alone.
    frames
        Its level changes from frame to frame, or with depth.
    field
        Its level changes from place to place, smoothly or by stitched tile.
    pixels
        Single pixels are noisier than their neighbours in every frame, as on an sCMOS camera.

    Examples
    --------
    >>> import napari_nonlocal as nl
    >>> print(nl.Poisson(variation=nl.Variation(field=True)))
    Poisson, gain 1; varies over the field
    """

    colours: tuple["NoiseModel", ...] = ()
    apart: bool = False
    frames: bool = False
    field: bool = False
    pixels: bool = False

    def __post_init__(self) -> None:
        for name in ("apart", "frames", "field", "pixels"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise TypeError(f"variation {name} must be true or false, not {value!r}.")
            object.__setattr__(self, name, bool(value))
        if not isinstance(self.colours, list | tuple) or not all(
            isinstance(model, NoiseModel) and model.variation is None for model in self.colours
        ):
            raise TypeError(
                "variation colours must be one model for each colour, with no variation of its "
                f"own, not {self.colours!r}."
            )
        object.__setattr__(self, "colours", tuple(self.colours))

    def __bool__(self) -> bool:
        return bool(self.colours) or self.apart or self.frames or self.field or self.pixels

    def __str__(self) -> str:
        kinds = {
            f"by colour ({' | '.join(model._summary() for model in self.colours)})": self.colours,
            "over frames": self.frames,
            "over the field": self.field,
            "by pixel": self.pixels,
        }
        varies = ", ".join(kind for kind, applies in kinds.items() if applies)
        parts = varies and f"varies {varies}", "colours denoised apart" if self.apart else ""
        return "; ".join(filter(None, parts))


@dataclass(frozen=True)
class NoiseModel(ABC):
    """The base of the four noise models."""

    name: ClassVar[str]

    _: KW_ONLY
    correlation: Correlation | None = None
    variation: Variation | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.variation, Variation | None):
            raise TypeError(f"variation must be a Variation(...), not {self.variation!r}.")
        object.__setattr__(self, "variation", self.variation or None)
        if not isinstance(self.correlation, Correlation | None):
            raise TypeError(
                f"correlation must be a Correlation(y=..., x=...), not {self.correlation!r}."
            )
        for name in (entry.name for entry in fields(self) if not entry.kw_only):
            object.__setattr__(self, name, _number(name, getattr(self, name)))

    def variance(self, intensity: ArrayLike) -> NDArray[np.float64]:
        """Return the variance of a pixel whose true value is `intensity`.

        For noise that varies, it is the typical variance.

        Parameters
        ----------
        intensity : array_like
            In the data's units.

        Returns
        -------
        numpy.ndarray
            It has the shape of `intensity`, and is never negative.

        Examples
        --------
        >>> import napari_nonlocal as nl
        >>> nl.Poisson(gain=2).variance([-1, 0, 50]).tolist()
        [0.0, 0.0, 100.0]
        """
        return np.maximum(self._variance(np.asarray(intensity, np.float64)), 0.0)

    def __str__(self) -> str:
        parts = self._summary(), self.correlation, self.variation
        return "; ".join(str(part) for part in parts if part)

    @abstractmethod
    def _variance(self, intensity: NDArray[np.float64]) -> NDArray[np.float64]: ...

    @abstractmethod
    def _summary(self) -> str: ...


@dataclass(frozen=True)
class Gaussian(NoiseModel):
    """Noise of the same standard deviation at every intensity.

    Parameters
    ----------
    sigma : float
        The standard deviation, in the data's units. Raising it makes methods smooth more. With 0,
        the data pass unchanged.
    correlation : Correlation, optional
        How the noise of neighbouring pixels goes together. By default it does not.
    variation : Variation, optional
        How its level varies with colour, frame or place. By default it does not.

    Examples
    --------
    >>> import napari_nonlocal as nl
    >>> print(nl.Gaussian(20).variance(1000))
    400.0
    """

    name: ClassVar[str] = "gaussian"
    sigma: float

    def _variance(self, intensity: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.full_like(intensity, self.sigma**2)

    def _summary(self) -> str:
        return f"Gaussian, σ {self.sigma:.4g}" if self.sigma else "No noise"


@dataclass(frozen=True)
class Poisson(NoiseModel):
    """Photon noise, whose variance is gain·x.

    Parameters
    ----------
    gain : float, default 1
        The counts for each photon. Raising it makes methods smooth more.
    correlation : Correlation, optional
        How the noise of neighbouring pixels goes together. By default it does not.
    variation : Variation, optional
        How its level varies with colour, frame or place. By default it does not.

    Examples
    --------
    >>> import napari_nonlocal as nl
    >>> print(nl.Poisson(gain=4).variance(100))
    400.0
    """

    name: ClassVar[str] = "poisson"
    gain: float = 1.0

    def _variance(self, intensity: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.gain * intensity

    def _summary(self) -> str:
        return f"Poisson, gain {self.gain:.4g}"


@dataclass(frozen=True)
class PoissonGaussian(NoiseModel):
    """A camera's photon and read noise, whose variance is gain·(x − offset) + read_sigma².

    Parameters
    ----------
    gain : float
        The counts for each photon. Raising it makes methods smooth bright areas more.
    offset : float, default 0
        The counts without any light. Raising it makes methods smooth less.
    read_sigma : float, default 0
        The standard deviation without any light. Raising it makes methods smooth dark areas more.
    correlation : Correlation, optional
        How the noise of neighbouring pixels goes together. By default it does not.
    variation : Variation, optional
        How its level varies with colour, frame or place. By default it does not.

    References
    ----------
    .. [1] A. Foi, M. Trimeche, V. Katkovnik and K. Egiazarian, "Practical Poissonian-Gaussian noise
           modeling and fitting for single-image raw-data", IEEE Trans. Image Processing 17(10),
           2008. :DOI:`10.1109/TIP.2008.2001399`

    Examples
    --------
    >>> import napari_nonlocal as nl
    >>> print(nl.PoissonGaussian(gain=2, offset=100, read_sigma=3).variance(150))
    109.0
    """

    name: ClassVar[str] = "poisson-gaussian"
    gain: float
    offset: float = 0.0
    read_sigma: float = 0.0

    def _variance(self, intensity: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.gain * (intensity - self.offset) + self.read_sigma**2

    def _summary(self) -> str:
        return (
            f"Poisson–Gaussian, gain {self.gain:.4g}, offset {self.offset:.5g}, "
            f"read σ {self.read_sigma:.3g}"
        )


@dataclass(frozen=True)
class Gamma(NoiseModel):
    """Speckle on intensities, whose variance is x² / looks.

    Parameters
    ----------
    looks : float
        The number of exposures that were averaged. Raising it makes methods smooth less.
    correlation : Correlation, optional
        How the noise of neighbouring pixels goes together. By default it does not.
    variation : Variation, optional
        How its level varies with colour, frame or place. By default it does not.

    Examples
    --------
    >>> import napari_nonlocal as nl
    >>> print(nl.Gamma(looks=4).variance(10))
    25.0
    """

    name: ClassVar[str] = "gamma"
    looks: float

    def _variance(self, intensity: NDArray[np.float64]) -> NDArray[np.float64]:
        return intensity**2 / self.looks

    def _summary(self) -> str:
        return f"Gamma, {self.looks:.4g} looks"


MODELS: dict[str, type[NoiseModel]] = {
    model.name: model for model in (Gaussian, Poisson, PoissonGaussian, Gamma)
}
