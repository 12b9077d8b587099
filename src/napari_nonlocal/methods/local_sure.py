"""NL-means with a bandwidth for each pixel, chosen by its local risk.

Duval, Aujol and Gousseau, "On the parameter choice for the non-local means", 2010, Algorithm 1.
"""

from dataclasses import dataclass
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
from napari_nonlocal.methods.base import IMAGE, Filter, Method
from napari_nonlocal.methods.maps import RISK, Map
from napari_nonlocal.methods.mixing import mixed, stein_risks
from napari_nonlocal.methods.patches import PatchSize
from napari_nonlocal.methods.scene import Scene
from napari_nonlocal.methods.settings import OddSize

BANDWIDTH = Map("bandwidth", "The bandwidth h that each pixel got, over σ.", "viridis")
PATCH_SIZE = Map("patch_size", "The width of the patch that each pixel got.", "viridis")

_BANDWIDTHS = np.geomspace(0.9, 3.5, 16)  # h over σ
# The paper's radius of 1.4σ is for 8-bit photographs, whose standard deviation is about 50.
_RADIUS_TIMES_CONTRAST = 1.4 * 50
_RADII = (6, 28)


class LocalSURE(Method):
    """NL-means whose bandwidth, and optionally patch size, suit each pixel."""

    name: ClassVar[str] = "local-sure"
    title: ClassVar[str] = "Local SURE"
    hint: ClassVar[str] = "Keeps texture beside flat areas; works plane by plane."
    _own_maps: ClassVar[tuple[Map, ...]] = (BANDWIDTH, PATCH_SIZE, RISK)
    _planes_only: ClassVar[bool] = True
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

    @field_validator("patch_sizes", mode="before")
    @classmethod
    def _allow_one_size(cls, given: Any) -> Any:
        return given if np.iterable(given) else (given,)

    def _resolve(self, scene: Scene) -> Method:
        if self.risk_radius:
            return self
        radius = np.clip(_RADIUS_TIMES_CONTRAST / scene.contrast(), *_RADII)
        return self._with(risk_radius=round(radius))

    def _prepare(self, scene: Scene) -> Filter:
        searches = tuple(
            ShapeSearch(
                np.full((1, size, size), 1 / size**2),
                bandwidths=2 * self.strength * _BANDWIDTHS[None] ** 2,
                offset=0.0,
                profile=SPLINE,
                shifts=window_shifts(self.search_size, round_window=True),
                correlation=(scene.noise.correlation.y, scene.noise.correlation.x),
            )
            for size in self.patch_sizes
        )
        # A disc of radius r has the spread of a Gaussian of σ = r/2.
        window = gaussian_taps((self.risk_radius or _RADII[1]) / 2, cut=2)
        return _LocalFilter(searches, tuple(window), self.strength)


@dataclass(frozen=True)
class _LocalFilter:
    searches: tuple[ShapeSearch, ...]
    window: tuple[float, ...]
    strength: float

    @property
    def reach(self) -> Reach:
        return max(search.reach for search in self.searches).plus(Reach(0, len(self.window) // 2))

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        wider = region.grown(Reach(0, len(self.window) // 2), block.shape)
        core = region.within(wider)
        best: dict[str, Block] = {}
        least = np.full((1, *region.shape), np.inf, np.float32)
        for search in self.searches:
            estimates = shape_estimates(block, wider, search)
            risk, outputs = self._choose(estimates, search, core, region.of(block))
            best = {
                name: np.where(risk < least, new, best.get(name, new))
                for name, new in outputs.items()
            }
            least = np.minimum(least, risk)
        return best

    def _choose(
        self, estimates: Estimates, search: ShapeSearch, core: Region, noisy: Block
    ) -> tuple[Block, dict[str, Block]]:
        # Strength makes leftover noise count for more than lost detail, or for less.
        risks = stein_risks(estimates) + 2 * (self.strength - 1) * estimates.divergence[:, 0]
        risks = smooth(risks, self.window, region=core)
        least = risks.min(axis=0, keepdims=True)
        shares = (risks == least).astype(np.float32)
        shares /= shares.sum(axis=0)
        bandwidths = np.sqrt(search.bandwidths[0] / 2).astype(np.float32)
        return least, {
            IMAGE: noisy + mixed(shares, core.of(estimates.change)),
            BANDWIDTH.name: np.einsum("k,ktyx->tyx", bandwidths, shares)[None],
            PATCH_SIZE.name: np.full_like(least, search.shapes.shape[-1]),
        }
