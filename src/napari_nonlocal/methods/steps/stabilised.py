"""Gives any noise model to a method that assumes Gaussian noise."""

from dataclasses import dataclass

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.base.method import IMAGE, Filter
from napari_nonlocal.noise.stabilise import restore, stabilise
from napari_nonlocal.noise.standard import StandardNoise


@dataclass(frozen=True)
class Stabilised:
    inner: Filter
    noise: StandardNoise
    maps: tuple[Map, ...]

    @property
    def reach(self) -> Reach:
        return self.inner.reach

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        outputs = self.inner(stabilise(block, self.noise), region)
        outputs[IMAGE] = restore(outputs[IMAGE], self.noise)
        for entry in self.maps:
            if entry.unit_power and entry.name in outputs:
                variance = self.noise.law.at(outputs[IMAGE])
                outputs[entry.name] = outputs[entry.name] * variance ** (entry.unit_power / 2)
        return outputs
