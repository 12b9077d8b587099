"""The steps that every method shares, from a block in the data's units to its result and maps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.methods import hot_pixels
from napari_nonlocal.methods.base import IMAGE, Filter, Method, Scene
from napari_nonlocal.methods.gaps import fill_gaps
from napari_nonlocal.methods.maps import RESIDUAL, Map
from napari_nonlocal.methods.mean_keeping import MeanKeeping
from napari_nonlocal.methods.stabilised import Stabilised
from napari_nonlocal.noise.models import Gamma, Gaussian, NoiseModel
from napari_nonlocal.noise.standard import StandardNoise, standard_noise, standard_units

# In standard units. Float32 cannot resolve the noise beyond it, and squares must stay finite.
_LARGEST = 1e8


@dataclass(frozen=True)
class Pipeline:
    """Denoises the blocks of one channel."""

    noise: NoiseModel
    filter: Filter
    maps: tuple[Map, ...]
    remove_hot_pixels: bool

    @classmethod
    def prepare(cls, method: Method, noise: NoiseModel, scene: Scene) -> "Pipeline":
        maps = tuple(entry for name, entry in method._maps().items() if name in scene.maps)
        is_gaussian = scene.noise.family == "gaussian"
        denoiser: Filter
        if method._gaussian_only and not is_gaussian:
            stabilised = replace(scene, noise=StandardNoise(correlation=scene.noise.correlation))
            denoiser = Stabilised(method._prepare(stabilised), scene.noise, maps)
        else:
            denoiser = method._prepare(scene)
        # Within one plane of Gaussian noise, nothing favours a brighter or a darker result.
        if method.keep_mean and (scene.volumetric or not is_gaussian):
            denoiser = MeanKeeping(denoiser, scene.noise)
        return cls(noise, denoiser, maps, method.remove_hot_pixels)

    @property
    def reach(self) -> Reach:
        return self.filter.reach.plus(hot_pixels.REACH if self.remove_hot_pixels else Reach())

    def __call__(self, block: NDArray[Any], region: Region) -> dict[str, NDArray[Any]]:
        """The result on `region`, and its maps, which broadcast to it."""
        values = block.astype(np.float64, order="C")
        original = region.of(values)
        if isinstance(self.noise, Gaussian) and self.noise.sigma == 0:
            return {IMAGE: original} | {entry.name: self._idle(entry) for entry in self.maps}

        valid = np.isfinite(values)
        if isinstance(self.noise, Gamma):
            valid &= values > 0  # speckle multiplies, so a zero is a mask and has no noise
        has_gaps = not valid.all()
        if has_gaps:
            values = fill_gaps(values, valid)
        origin, unit = standard_units(self.noise, values)
        standard = values - origin
        standard.clip(-_LARGEST * unit, _LARGEST * unit, out=standard)
        standard = np.divide(standard, unit, out=np.empty(block.shape, np.float32))

        cleaned = standard
        if self.remove_hot_pixels:
            cleaned = hot_pixels.remove_hot_pixels(standard, standard_noise(self.noise))
        outputs = self.filter(cleaned, region)
        residual = outputs[RESIDUAL.name] = region.of(standard) - outputs[IMAGE]
        if has_gaps:
            residual[~region.of(valid)] = 0

        # Subtracting the change leaves untouched pixels exact, whatever their magnitude.
        result: dict[str, NDArray[Any]] = {IMAGE: original - residual * np.float64(unit)}
        for entry in self.maps:
            image = outputs[entry.name] * np.float64(unit) ** entry.unit_power
            result[entry.name] = (
                np.where(np.isfinite(original), image, np.nan) if has_gaps else image
            )
        return result

    @staticmethod
    def _idle(entry: Map) -> NDArray[np.float32]:
        return np.full((1, 1, 1, 1), entry.untouched, np.float32)
