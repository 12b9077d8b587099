"""Total-variation denoising (Rudin, Osher and Fatemi 1992), with each noise model's likelihood."""

from dataclasses import dataclass
from typing import ClassVar

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.kernels.total_variation import minimise_total_variation
from napari_nonlocal.methods.base.method import IMAGE, Filter, FilterMethod
from napari_nonlocal.methods.base.scene import Scene

_ITERATIONS = 60
_BINOMIAL = (1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16)


class TV(FilterMethod):
    """The image of least total variation that is close to the data."""

    name: ClassVar[str] = "tv"
    title: ClassVar[str] = "Total variation"
    hint: ClassVar[str] = "Flat regions with sharp edges; flattens texture and dims small spots."

    def _prepare(self, scene: Scene) -> Filter:
        fidelity = 2.0 if scene.volumetric else 1.2
        return _TVFilter(scene, fidelity / (self.strength * scene.noise.grain**0.25))


@dataclass(frozen=True)
class _TVFilter:
    scene: Scene
    fidelity: float

    @property
    def reach(self) -> Reach:
        return Reach(12, 12) if self.scene.volumetric else Reach(0, 24)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        law = self.scene.noise.law
        image = minimise_total_variation(
            block,
            self.fidelity,
            law,
            depth_weight=1.0,
            iterations=_ITERATIONS,
            step=0.1,
            # A noisy pixel's own value would give bright pixels more say, and raise the mean.
            intensity=None if law.is_constant else smooth(block, _BINOMIAL),
        )
        return {IMAGE: region.of(image)}
