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
from napari_nonlocal.methods.base import IMAGE, Filter
from napari_nonlocal.methods.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.patches import METRICS, PatchMethod, noise_distances
from napari_nonlocal.methods.regularisation import AdaptiveTV, Average, dejitter, jitter_index
from napari_nonlocal.methods.scene import Scene

CONFIDENCE = Map(
    "confidence",
    "By what factor averaging reduced the noise (λ/γ). Near 1, no similar patch was found.",
    "viridis",
    untouched=1.0,
)
JITTER = Map(
    "jitter",
    "The share of the noisy pixel that was put back (α), because unlike pixels had been mixed.",
    "inferno",
    limits=(0, 1),
)

_PREFILTER = (0.094, 0.812, 0.094)
_UNIFORM_CONFIDENCE = 3.0  # typical of the pixels that need regularising


class RNL(PatchMethod):
    """Regularised NL-means, with 3D patches across T or Z."""

    name: ClassVar[str] = "rnl"
    title: ClassVar[str] = "R-NL"
    hint: ClassVar[str] = "Fast and steady in time; its maps show where to trust it."
    _own_maps: ClassVar[tuple[Map, ...]] = (CONFIDENCE, JITTER, RESIDUAL_NOISE)

    dejitter: bool = Field(
        default=True, description="Put some of the noisy pixel back where unlike pixels were mixed."
    )
    regularisation: Literal["adaptive", "uniform", "none"] = Field(
        default="adaptive",
        description="Total variation where noise is left, everywhere alike, or not at all.",
    )
    fidelity: float = Field(
        default=3.5,
        ge=0.5,
        le=1000,
        description="How closely total variation keeps to the average: the paper's γ, over σ.",
    )

    def _prepare(self, scene: Scene) -> Filter:
        patch, search = self._windows(scene)
        mean, deviation = noise_distances(scene, patch, _PREFILTER)
        weights = PatchSearch(  # eq. 7, with h² = strength
            patch,
            search,
            offsets=tuple(mean),
            bandwidths=tuple(deviation * self.strength),
            profile=TWO_SIDED,
            metric=METRICS[scene.noise.family],
            round_search=True,
            blockwise=True,
        )
        tv = AdaptiveTV(self.fidelity / self.strength, scene.noise.law, scene.volumetric)
        return _RNLFilter(self, scene, weights, None if self.regularisation == "none" else tv)


@dataclass(frozen=True)
class _RNLFilter:
    settings: RNL
    scene: Scene
    weights: PatchSearch
    tv: AdaptiveTV | None

    @property
    def reach(self) -> Reach:
        prefilter = Reach(min(self.weights.patch.depth, 1), 1)
        return self.weights.reach.plus(prefilter).plus(self.tv.reach if self.tv else Reach())

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        averaged = region.grown(self.tv.reach, block.shape) if self.tv else region
        average, candidate_variance = self._average(block, averaged)

        noise_variance = self.scene.noise.law.at(average.image)
        jitter = np.zeros_like(candidate_variance)
        if self.settings.dejitter:
            jitter = jitter_index(candidate_variance, noise_variance.sum(axis=0, keepdims=True))
            average = dejitter(average, averaged.of(block), jitter)

        confidence = 1 / np.sqrt(average.squared_weights)  # eq. 18
        image = average.image
        if self.tv:
            adaptive = self.settings.regularisation == "adaptive"
            image = self.tv(image, confidence if adaptive else _UNIFORM_CONFIDENCE)

        crop = region.within(averaged).of
        return {
            IMAGE: crop(image),
            CONFIDENCE.name: crop(confidence),
            JITTER.name: crop(jitter),
            RESIDUAL_NOISE.name: np.sqrt(crop(noise_variance)) / crop(confidence),  # eq. 15
        }

    def _average(self, block: Block, region: Region) -> tuple[Average, Block]:
        """NL-means (eq. 4), and the variance of its candidates (eq. 13) summed over colours."""
        guide = smooth(block, _PREFILTER, _PREFILTER if self.weights.patch.depth else (1.0,))
        sums = sum_candidates(block, guide, region, self.weights, second_moments=True)
        centre_weight = 1 / (1 + sums.weights)
        change = sums.differences * centre_weight
        squared_weights = (1 + sums.squared_weights) * centre_weight**2
        grain = self.scene.noise.grain  # correlated candidates count as fewer
        squared_weights *= grain / (1 + (grain - 1) * squared_weights)
        variance = sums.squared_differences * centre_weight - np.sum(change**2, axis=0)
        return Average(region.of(block) + change, squared_weights, centre_weight), variance
