"""Total-variation denoising (Rudin, Osher and Fatemi 1992), with each noise model's likelihood."""

from dataclasses import dataclass
from typing import ClassVar

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.total_variation import minimise_total_variation
from napari_nonlocal.methods.base import IMAGE, Filter, Method, Scene

_ITERATIONS = 60


class TV(Method):
    """The image of least total variation that is close to the data."""

    name: ClassVar[str] = "tv"
    title: ClassVar[str] = "Total variation"
    hint: ClassVar[str] = "Flat regions with sharp edges; flattens texture and dims small spots."

    def _prepare(self, scene: Scene) -> Filter:
        return _TVFilter(scene, (2.0 if scene.volumetric else 1.2) / self.strength)


@dataclass(frozen=True)
class _TVFilter:
    scene: Scene
    fidelity: float

    @property
    def reach(self) -> Reach:
        return Reach(12, 12) if self.scene.volumetric else Reach(0, 24)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        image = minimise_total_variation(
            block,
            self.fidelity,
            self.scene.noise.law,
            depth_weight=1.0,
            iterations=_ITERATIONS,
            step=0.1,
        )
        return {IMAGE: region.of(image)}
