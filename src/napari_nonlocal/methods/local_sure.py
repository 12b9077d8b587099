"""NL-means with a bandwidth for each pixel, chosen by its local risk.

Duval, Aujol and Gousseau, "On the parameter choice for the non-local means", 2010, Algorithm 1.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from napari_nonlocal.kernels.profiles import SPLINE
from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.shape_estimates import (
    Estimates,
    ShapeSearch,
    shape_estimates,
    window_shifts,
)
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.maps import RISK, Map
from napari_nonlocal.methods.base.method import Filter, FilterMethod, Method
from napari_nonlocal.methods.base.pixel_weights import PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.settings import OddSize
from napari_nonlocal.methods.steps.mixing import mixed, mixed_average, mixed_constants, stein_risks
from napari_nonlocal.methods.steps.patches import PatchSize
from napari_nonlocal.methods.steps.regularisation import Average, Regularise, as_filter
from napari_nonlocal.methods.steps.sample import contrast_of
from napari_nonlocal.methods.steps.weights import shape_weights

BANDWIDTH = Map("bandwidth", "The bandwidth h that each pixel got, over σ.", "viridis")
PATCH_SIZE = Map("patch_size", "The width of the patch that each pixel got.", "viridis")

_BANDWIDTHS = np.geomspace(0.9, 3.5, 16)  # h over σ
# The paper's radius of 1.4σ is for 8-bit photographs, whose standard deviation is about 50.
_RADIUS_TIMES_CONTRAST = 1.4 * 50
_RADII = (6, 28)


class LocalSURE(FilterMethod):
    """NL-means whose bandwidth, and optionally patch size, suit each pixel."""

    name: ClassVar[str] = "local-sure"
    title: ClassVar[str] = "Local SURE"
    hint: ClassVar[str] = "Keeps texture beside flat areas; works plane by plane."
    _own_maps: ClassVar[tuple[Map, ...]] = (BANDWIDTH, PATCH_SIZE, RISK)
    _most_axes: ClassVar[int] = 0
    _gaussian_only: ClassVar[bool] = True

    patch_sizes: tuple[PatchSize, ...] = Field(
        default=(7,),
        min_length=1,
        description="Widths of patches. With several, such as 3, 5, 7, each pixel gets its best.",
    )
    search_size: OddSize = Field(
        default=21, ge=3, le=101, description="Width of the search window, in pixels."
    )
    risk_radius: Annotated[int, Field(ge=1, le=64)] | None = Field(
        default=None,
        description="How far risks are averaged, in pixels. Automatic: wider for noisier data.",
    )
    regularise: Regularise = False

    @field_validator("patch_sizes", mode="before")
    @classmethod
    def _allow_one_size(cls, given: Any) -> Any:
        return given if np.iterable(given) else (given,)

    def _resolve(self, scene: Scene) -> Method:
        if self.risk_radius:
            return self
        radius = np.clip(_RADIUS_TIMES_CONTRAST / contrast_of(scene), *_RADII)
        return self._with(risk_radius=round(radius))

    def _averager(self, scene: Scene) -> "_LocalAverager":
        searches = tuple(
            ShapeSearch(
                np.full((1, size, size), 1 / size**2),
                bandwidths=2 * self.strength * _BANDWIDTHS[None] ** 2,
                offset=0.0,
                profile=SPLINE,
                shifts=window_shifts(self.search_size, round_window=True),
                correlation=(scene.noise.correlation.y, scene.noise.correlation.x),
                second_moments=self.regularise,
            )
            for size in self.patch_sizes
        )
        # A disc of radius r has the spread of a Gaussian of σ = r/2.
        window = gaussian_taps((self.risk_radius or _RADII[1]) / 2, cut=2)
        return _LocalAverager(searches, tuple(window), self.strength)

    def _prepare(self, scene: Scene) -> Filter:
        return as_filter(self._averager(scene), scene, self.strength, regularise=self.regularise)

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        averager = self._averager(scene)
        chosen = averager(block, pixel).maps
        search = averager.searches[self.patch_sizes.index(chosen[PATCH_SIZE.name].item())]
        search = replace(search, bandwidths=2 * chosen[BANDWIDTH.name].reshape(1, 1) ** 2)
        weights = shape_weights(block, pixel, search, np.ones(1))
        return PixelWeights.within(weights, pixel, Reach(0, self.search_size // 2))


@dataclass(frozen=True)
class _LocalAverager:
    searches: tuple[ShapeSearch, ...]
    window: tuple[float, ...]
    strength: float

    @property
    def reach(self) -> Reach:
        return max(search.reach for search in self.searches).plus(Reach(0, len(self.window) // 2))

    def __call__(self, block: Block, region: Region) -> Average:
        wider = region.grown(Reach(0, len(self.window) // 2), block.shape)
        core = region.within(wider)
        choices = [self._choose(block, wider, core, search) for search in self.searches]
        risks, bandwidths, *fields = (np.stack(parts) for parts in zip(*choices, strict=True))
        shares = _least(risks[:, 0])
        sizes = np.array([search.shapes.shape[-1] for search in self.searches], np.float32)
        average = mixed_average(
            shares, Estimates(*fields), Region.whole(region.shape), region.of(block)
        )
        average.maps[BANDWIDTH.name] = mixed(shares, bandwidths)
        average.maps[PATCH_SIZE.name] = mixed_constants(shares, sizes)
        return average

    def _choose(
        self, block: Block, wider: Region, core: Region, search: ShapeSearch
    ) -> list[Block]:
        """For one patch size: the least risk, its bandwidth, and the fields of its estimate."""
        estimates = shape_estimates(block, wider, search)
        # Strength makes leftover noise count for more than lost detail, or for less.
        risks = stein_risks(estimates) + 2 * (self.strength - 1) * estimates.divergence[:, 0]
        risks = smooth(risks, self.window, region=core)
        shares = _least(risks)
        bandwidths = mixed_constants(shares, np.sqrt(search.bandwidths[0] / 2))
        fields = (mixed(shares, core.of(field)) for field in estimates)
        return [risks.min(axis=0, keepdims=True), bandwidths, *fields]


def _least(risks: Block) -> Block:
    """Shares of 1 for the least risk at each pixel, and of 0 for the others."""
    return (np.arange(len(risks))[:, None, None, None] == risks.argmin(axis=0)).astype(np.float32)
