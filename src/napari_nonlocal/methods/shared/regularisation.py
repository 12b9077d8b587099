"""Dejittering and adaptive total variation, for any method that averages pixels.

Sutour, Deledalle and Aujol, IEEE Transactions on Image Processing 23(8), 2014. Equation numbers
are theirs.
"""

from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Annotated, ClassVar, Protocol

import numpy as np
from pydantic import Field

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.total_variation import minimise_total_variation
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared.filtering import Filter
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.stage import IMAGE, Fields, LocalStage, Stage, concatenated, each_field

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

FIDELITY = 3.5  # the paper's γ, over σ
Regularise = Annotated[
    bool, Field(description="End with R-NL's dejittering and adaptive total variation.")
]

_DEPTH_WEIGHT = 1.5  # of the gradient across frames, against the gradient within one
_UNIFORM_CONFIDENCE = 3.0  # typical of the pixels that need regularising


@dataclass(frozen=True)
class Average:
    """A weighted average of noisy pixels, whose weights sum to 1."""

    image: Block
    squared_weights: Block  # Σw²: the share of the noise's variance that is left
    centre_weight: Block  # the weight of the pixel itself
    variance: Block  # of the averaged pixels (eq. 13), summed over colours
    maps: Fields = field(default_factory=dict)


class Averager(Protocol):
    @property
    def halo(self) -> Halo: ...

    def __call__(self, block: Block, region: Region) -> Average: ...


def dejitter(average: Average, noisy: Block, jitter: Block) -> Average:
    """Mix the noisy pixel back in (eq. 11 and 14)."""
    kept = 1 - jitter
    cross_term = 2 * jitter * average.centre_weight
    return replace(
        average,
        image=average.image + jitter * (noisy - average.image),
        squared_weights=kept * (kept * average.squared_weights + cross_term) + jitter**2,
        centre_weight=kept * average.centre_weight + jitter,
    )


@dataclass(frozen=True)
class Dejittered:
    """A filter that gives the average, dejittered or not, and its confidence."""

    averager: Averager
    noise: StandardNoise
    maps: frozenset[str]
    dejitter: bool = True

    @property
    def halo(self) -> Halo:
        return self.averager.halo

    def __call__(self, block: Block, region: Region) -> Fields:
        average, nlf = self.averager(block, region), self.noise.nlf
        if (area := self.noise.correlation_area) > 1:  # correlated pixels count as fewer
            left = average.squared_weights
            average = replace(average, squared_weights=area * left / (1 + (area - 1) * left))

        noise_variance = nlf.at(average.image[..., :1, :1] if nlf.is_constant else average.image)
        jitter = np.zeros_like(average.variance)
        if self.dejitter:
            expected = noise_variance.sum(axis=0, keepdims=True)
            excess = np.abs(average.variance - expected)
            jitter = excess / (excess + expected)  # eq. 12
            average = dejitter(average, region.of(block), jitter)

        confidence = 1 / np.sqrt(average.squared_weights)  # eq. 18
        outputs = {IMAGE: average.image, CONFIDENCE.name: confidence, JITTER.name: jitter}
        if RESIDUAL_NOISE.name in self.maps:
            outputs[RESIDUAL_NOISE.name] = np.sqrt(noise_variance) / confidence  # eq. 15
        return outputs | average.maps


@dataclass(frozen=True)
class Regularisation:
    """Total variation (eq. 23), weighted by the confidence that a filter gives with its image."""

    noise: StandardNoise
    volumetric: bool
    fidelity: float
    adaptive: bool = True
    depth_weight: float = _DEPTH_WEIGHT

    @property
    def halo(self) -> Halo:
        return Halo(4, 6) if self.volumetric else Halo(0, 8)

    def __call__(self, outputs: Fields, region: Region) -> Fields:
        confidence = outputs[CONFIDENCE.name] if self.adaptive else _UNIFORM_CONFIDENCE
        image = minimise_total_variation(
            outputs[IMAGE],
            self.fidelity * confidence,
            self.noise.nlf,
            self.depth_weight,
            iterations=12,
        )
        return each_field(region.of, outputs | {IMAGE: image})


@dataclass(frozen=True)
class Regularised:
    inner: Filter
    regularisation: Regularisation

    @property
    def halo(self) -> Halo:
        return self.inner.halo.plus(self.regularisation.halo)

    def __call__(self, block: Block, region: Region) -> Fields:
        wider = region.grown(self.regularisation.halo, block.shape)
        return self.regularisation(self.inner(block, wider), region.within(wider))


class RegularisedOutputs(LocalStage):
    """Total variation as a stage of its own, after one that has a filter's outputs."""

    whole_chunks: ClassVar[bool] = True

    outputs: Stage
    regularisation: Regularisation
    apart: bool = False  # if so, each colour is regularised alone

    @property
    def field_count(self) -> int:
        return self.outputs.field_count

    @property
    def halo(self) -> Halo:
        return self.regularisation.halo

    def compute_slice(self, region: Region, outputs: Fields) -> Fields:
        colours = [slice(n, n + 1) for n in range(self.colours)] if self.apart else [slice(None)]
        parts = (
            self.regularisation(each_field(itemgetter(one), outputs), region) for one in colours
        )
        return concatenated(parts, axis=0)


def as_filter(averager: Averager, scene: Scene, strength: float, *, regularise: bool) -> Filter:
    average = Dejittered(averager, scene.noise, scene.maps, regularise)
    if not regularise:
        return average
    return Regularised(average, Regularisation(scene.noise, scene.volumetric, FIDELITY / strength))
