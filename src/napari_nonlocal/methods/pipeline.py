"""The steps that every method shares, from a block in the data's units to its result and maps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.methods.base import IMAGE, Filter, Method, Scene
from napari_nonlocal.methods.gaps import fill_gaps
from napari_nonlocal.methods.maps import RESIDUAL, Map
from napari_nonlocal.noise.models import Gaussian, NoiseModel
from napari_nonlocal.noise.standard import standard_units

# In standard units. Float32 cannot resolve the noise beyond it, and squares must stay finite.
_LARGEST = 1e8


@dataclass(frozen=True)
class Pipeline:
    """Denoises the blocks of one channel."""

    noise: NoiseModel
    filter: Filter
    maps: tuple[Map, ...]

    @classmethod
    def prepare(cls, method: Method, noise: NoiseModel, scene: Scene) -> "Pipeline":
        maps = tuple(entry for name, entry in method._maps().items() if name in scene.maps)
        return cls(noise, method._prepare(scene), maps)

    @property
    def reach(self) -> Reach:
        return self.filter.reach

    def __call__(self, block: NDArray[Any], region: Region) -> dict[str, NDArray[Any]]:
        """The result on `region`, and its maps, which broadcast to it."""
        values = block.astype(np.float64, order="C")
        original = region.of(values)
        if isinstance(self.noise, Gaussian) and self.noise.sigma == 0:
            return {IMAGE: original} | {entry.name: self._idle(entry) for entry in self.maps}

        valid = np.isfinite(values)
        has_gaps = not valid.all()
        if has_gaps:
            values = fill_gaps(values, valid)
        origin, unit = standard_units(self.noise, values)
        standard = values - origin
        standard.clip(-_LARGEST * unit, _LARGEST * unit, out=standard)
        standard = np.divide(standard, unit, out=np.empty(block.shape, np.float32))

        outputs = self.filter(standard, region)
        outputs[RESIDUAL.name] = region.of(standard) - outputs[IMAGE]
        # Subtracting the change leaves untouched pixels exact, whatever their magnitude.
        result: dict[str, NDArray[Any]] = {
            IMAGE: original - np.multiply(outputs[RESIDUAL.name], unit, dtype=np.float64)
        }
        for entry in self.maps:
            image = outputs[entry.name] * (unit if entry.in_data_units else 1)
            result[entry.name] = (
                np.where(np.isfinite(original), image, np.nan) if has_gaps else image
            )
        return result

    @staticmethod
    def _idle(entry: Map) -> NDArray[np.float32]:
        return np.full((1, 1, 1, 1), entry.untouched, np.float32)
