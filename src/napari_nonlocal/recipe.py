"""The settings of a run, complete enough to repeat it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.io import recipe_text
from napari_nonlocal.io.names import suffix_of
from napari_nonlocal.methods.auto.method import Auto
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.settings import suggest
from napari_nonlocal.methods.registry import as_method
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.stack.axes import checked_across, checked_letters

Noise = NoiseModel | tuple[NoiseModel, ...]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The settings of a run.

    A result's recipe has everything resolved: the method that ran, the measured noise, the axes.

    Parameters
    ----------
    method, noise, axes, across, maps, dtype
        They mean what the arguments of `denoise` do.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> recipe = nl.Recipe(method=nl.RNL(strength=0.7), dtype="int16")
    >>> nl.denoise(noisy, recipe=recipe).image.dtype.name
    'int16'
    """

    method: Method = field(default_factory=Auto)
    noise: Noise | None = None
    axes: str | None = None
    across: str = "auto"
    maps: tuple[str, ...] = ()
    dtype: str = "float32"

    def __post_init__(self) -> None:
        checked_across(self.across)
        if self.axes is not None:
            object.__setattr__(self, "axes", checked_letters(self.axes))
        object.__setattr__(self, "method", as_method(self.method))
        object.__setattr__(self, "noise", checked_noise(self.noise))
        object.__setattr__(self, "maps", _checked_maps(self.maps, self.method))
        object.__setattr__(self, "dtype", _checked_dtype(self.dtype))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe.

        Parameters
        ----------
        path : str or pathlib.Path
            A TOML file, or an output, which holds the recipe that made it.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> import napari_nonlocal as nl
        >>> nl.Recipe(method="nlmeans").save("recipe.toml")
        >>> nl.Recipe.load("recipe.toml").method.name
        'nlmeans'
        """
        try:
            return cls(**recipe_text.from_toml(recipe_text.read_text(Path(path))))
        except (ValueError, TypeError) as error:
            raise ValueError(f"Cannot load a recipe from {path}: {error}") from None

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a TOML file. If `noise` is None, each input's noise will be measured.

        Parameters
        ----------
        path : str or pathlib.Path
            The file, whose name should end in .toml.
        overwrite : bool, default False
            Whether an existing file may be replaced.

        Examples
        --------
        >>> import napari_nonlocal as nl
        >>> recipe = nl.Recipe(noise=nl.Poisson(2))
        >>> recipe.save("camera.toml")
        >>> nl.Recipe.load("camera.toml") == recipe
        True
        """
        if suffix_of(Path(path)):
            raise ValueError(f"{path} is an image's name; a recipe's should end in .toml.")
        text = self._to_toml()
        try:
            with Path(path).open("w" if overwrite else "x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            raise FileExistsError(
                f"{path} exists already. Choose another name, or ask to overwrite."
            ) from None

    def _to_toml(self) -> str:
        return recipe_text.to_toml(**vars(self))


def checked_noise(noise: object) -> Noise | None:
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
