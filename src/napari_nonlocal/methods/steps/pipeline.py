"""The steps that every method shares, from a block in the data's units to its result and maps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.methods.base.maps import LOST_STRUCTURE, RESIDUAL, RISK, Map
from napari_nonlocal.methods.base.method import IMAGE, Filter, Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.steps import hot_pixels
from napari_nonlocal.methods.steps.finishing import Finished
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.methods.steps.risk import WithRisk
from napari_nonlocal.methods.steps.stabilised import Stabilised
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import StandardNoise, is_noiseless, standard_noise, standardise


def method_scene(method: Method, scene: Scene) -> Scene:
    """The scene after any stabilising of its noise."""
    if not method._gaussian_only:
        return scene
    return replace(scene, noise=StandardNoise(correlation=scene.noise.correlation))


@dataclass(frozen=True)
class Pipeline:
    """Denoises the blocks of one channel."""

    noise: NoiseModel
    filter: Filter
    maps: tuple[Map, ...]
    remove_hot_pixels: bool
    within_range: bool

    @classmethod
    def prepare(cls, method: Method, scene: Scene) -> "Pipeline":
        maps = tuple(entry for name, entry in method._maps().items() if name in scene.maps)
        is_gaussian = scene.noise.family == "gaussian"
        denoiser = method._prepare(method_scene(method, scene))
        if method._gaussian_only and not is_gaussian:
            denoiser = Stabilised(denoiser, scene.noise, maps)
        # Within one plane of Gaussian noise, nothing favours a brighter or a darker result.
        keep_mean = method.keep_mean and (scene.volumetric or not is_gaussian)
        steps = method.keep_events, keep_mean, LOST_STRUCTURE in maps
        if any(steps):
            denoiser = Finished(denoiser, scene.noise, *steps)
        if RISK in maps:
            denoiser = WithRisk(denoiser, scene.noise)
        return cls(scene.model, denoiser, maps, method.remove_hot_pixels, method._within_range)

    @property
    def reach(self) -> Reach:
        return self.filter.reach.plus(hot_pixels.REACH if self.remove_hot_pixels else Reach())

    def __call__(self, block: NDArray[Any], region: Region) -> dict[str, NDArray[Any]]:
        """The result on `region`, and its maps, which broadcast to it."""
        original = region.of(block).astype(np.float64)
        if is_noiseless(self.noise):
            return {IMAGE: original} | {entry.name: self._idle(entry) for entry in self.maps}

        valid = valid_pixels(block, self.noise)
        has_gaps = not valid.all()
        values = fill_gaps(block, valid)
        standard, unit = standardise(values, self.noise)

        cleaned = standard
        if self.remove_hot_pixels:
            cleaned = hot_pixels.remove_hot_pixels(standard, standard_noise(self.noise))
        outputs = self.filter(cleaned, region)
        residual = outputs[RESIDUAL.name] = region.of(standard) - outputs[IMAGE]
        if has_gaps:
            residual[~region.of(valid)] = 0

        # Subtracting the change leaves untouched pixels exact, whatever their magnitude.
        result: dict[str, NDArray[Any]] = {IMAGE: original - residual * np.float64(unit)}
        if self.within_range:
            clipped = result[IMAGE].clip(values.min(), values.max())
            result[IMAGE] = np.where(region.of(valid), clipped, original)
        for entry in self.maps:
            image = outputs[entry.name] * np.float64(unit) ** entry.unit_power
            result[entry.name] = (
                np.where(np.isfinite(original), image, np.nan) if has_gaps else image
            )
        return result

    @staticmethod
    def _idle(entry: Map) -> NDArray[np.float32]:
        return np.full((1, 1, 1, 1), entry.untouched, np.float32)
