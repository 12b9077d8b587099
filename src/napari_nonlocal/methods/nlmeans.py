"""NL-means (Buades, Coll and Morel 2005), with the centre weight of Salmon (2010)."""

from dataclasses import dataclass
from typing import ClassVar

from napari_nonlocal.kernels.patch_average import PatchSearch, sum_candidates
from napari_nonlocal.kernels.patch_loops import EXPONENTIAL
from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base import IMAGE, Filter, Scene
from napari_nonlocal.methods.patches import METRICS, PatchMethod, noise_distances


class NLMeans(PatchMethod):
    """Each pixel becomes an average of the pixels whose patches resemble its own."""

    name: ClassVar[str] = "nlmeans"
    title: ClassVar[str] = "NL-means"
    hint: ClassVar[str] = "The classic, and the fastest; leaves noise around rare structures."

    def _prepare(self, scene: Scene) -> Filter:
        patch, search = self._windows(scene)
        mean, deviation = noise_distances(scene, patch)
        weights = PatchSearch(
            patch,
            search,
            offsets=tuple(mean),
            bandwidths=tuple(deviation * 1.4 * self.strength),
            profile=EXPONENTIAL,
            metric=METRICS[scene.noise.family],
        )
        return _NLMeansFilter(weights)


@dataclass(frozen=True)
class _NLMeansFilter:
    weights: PatchSearch

    @property
    def reach(self) -> Reach:
        return self.weights.reach

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        sums = sum_candidates(block, block, region, self.weights, second_moments=False)
        return {IMAGE: region.of(block) + sums.differences / (1 + sums.weights)}
