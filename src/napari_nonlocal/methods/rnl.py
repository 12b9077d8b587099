"""R-NL: NL-means, dejittered, then regularised where it found few similar patches.

Sutour, Deledalle and Aujol, IEEE Transactions on Image Processing 23(8), 2014. Equation numbers
are theirs; docs/methods.md lists where this departs from the printed algorithm.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from napari_nonlocal.kernels.patch_average import PatchSearch, sum_candidates
from napari_nonlocal.kernels.profiles import TWO_SIDED
from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import Filter, SearchMethod
from napari_nonlocal.methods.base.pixel_weights import PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.steps.patches import METRICS, PatchMethod, noise_distances
from napari_nonlocal.methods.steps.regularisation import (
    CONFIDENCE,
    FIDELITY,
    JITTER,
    Average,
    Dejittered,
    Regularised,
)
from napari_nonlocal.methods.steps.weights import patch_weights

_PREFILTER = (0.094, 0.812, 0.094)


class RNL(PatchMethod, SearchMethod):
    """Regularised NL-means, with 3D patches across T or Z."""

    name: ClassVar[str] = "rnl"
    title: ClassVar[str] = "R-NL"
    hint: ClassVar[str] = "Fast and steady in time; its maps show where to trust it."
    _own_maps: ClassVar[tuple[Map, ...]] = (CONFIDENCE, JITTER, RESIDUAL_NOISE)
    _search_maps: ClassVar[tuple[Map, ...]] = (CONFIDENCE,)

    dejitter: bool = Field(
        default=True, description="Put some of the noisy pixel back where unlike pixels were mixed."
    )
    regularisation: Literal["adaptive", "uniform", "none"] = Field(
        default="adaptive",
        description="Total variation where noise is left, everywhere alike, or not at all.",
    )
    fidelity: float = Field(
        default=FIDELITY,
        ge=0.5,
        le=1000,
        description="How closely total variation keeps to the average: the paper's γ, over σ.",
    )

    def _search(self, scene: Scene) -> PatchSearch:
        patch, search = self._windows(scene)
        mean, deviation = noise_distances(scene, patch, _PREFILTER)
        return PatchSearch(  # eq. 7, with h² = strength
            patch,
            search,
            offsets=tuple(mean),
            bandwidths=tuple(deviation * self.strength),
            profile=TWO_SIDED,
            metric=METRICS[scene.noise.family],
            round_search=True,
            blockwise=True,
        )

    def _searcher(self, scene: Scene) -> Filter:
        return Dejittered(_PatchAverager(self._search(scene)), scene, self.dejitter)

    def _completed(self, searcher: Filter, scene: Scene) -> Filter:
        if self.regularisation == "none":
            return searcher
        fidelity = self.fidelity / self.strength
        return Regularised(searcher, scene, fidelity, self.regularisation == "adaptive")

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        search = self._search(scene)
        weights = patch_weights(_guide(block, search), pixel, search)
        weights[pixel.start] += 1
        jitter = self._searcher(scene)(block, pixel)[JITTER.name].item()
        weights *= (1 - jitter) / weights.sum()
        weights[pixel.start] += jitter  # eq. 14
        return PixelWeights.within(weights, pixel, search.search)


def _guide(block: Block, search: PatchSearch) -> Block:
    return smooth(block, _PREFILTER, _PREFILTER if search.patch.depth else (1.0,))


@dataclass(frozen=True)
class _PatchAverager:
    weights: PatchSearch

    @property
    def reach(self) -> Reach:
        return self.weights.reach.plus(Reach(min(self.weights.patch.depth, 1), 1))

    def __call__(self, block: Block, region: Region) -> Average:
        guide = _guide(block, self.weights)
        sums = sum_candidates(block, guide, region, self.weights, second_moments=True)
        centre_weight = 1 / (1 + sums.weights)
        change = sums.differences * centre_weight
        return Average(
            image=region.of(block) + change,  # eq. 4
            squared_weights=(1 + sums.squared_weights) * centre_weight**2,
            centre_weight=centre_weight,
            variance=sums.squared_differences * centre_weight - np.sum(change**2, axis=0),  # eq. 13
        )
