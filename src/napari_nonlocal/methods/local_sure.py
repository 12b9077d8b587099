"""NL-means with a bandwidth for each pixel, chosen by its local risk.

Duval, Aujol and Gousseau, "On the parameter choice for the non-local means", 2010, Algorithm 1.
Equation numbers are those of this preprint, hal-00468856.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from napari_nonlocal.kernels.profiles import SPLINE
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.shape_estimates import (
    Estimates,
    ShapeSearch,
    shape_estimates,
    window_shifts,
)
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.maps import RISK, Map
from napari_nonlocal.methods.base.method import Method, PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.settings import OddSize
from napari_nonlocal.methods.shared.filtering import Filter, FilterMethod
from napari_nonlocal.methods.shared.patches import SEARCH_HELP, PatchSize
from napari_nonlocal.methods.shared.regularisation import Average, Regularise, as_filter
from napari_nonlocal.methods.shared.risk_mixing import (
    mixed,
    mixed_average,
    mixed_constants,
    stein_risks,
)
from napari_nonlocal.methods.shared.sample import contrast_of
from napari_nonlocal.methods.shared.weights import shape_weights

BANDWIDTH = Map("bandwidth", "The bandwidth h that each pixel got, over σ.", "viridis")
PATCH_SIZE = Map("patch_size", "The width of the patch that each pixel got.", "viridis")

_BANDWIDTHS = np.geomspace(0.9, 3.5, 16)  # h over σ
# The paper's radius of 1.4σ is for 8-bit photographs, whose standard deviation is about 50.
_RADIUS_TIMES_CONTRAST = 1.4 * 50
_RADII = (6, 28)


class LocalSURE(FilterMethod):
    """NL-means whose bandwidth, and optionally patch size, suit each pixel.

    It computes NL-means with 16 bandwidths, estimates the risk of each at every pixel by SURE,
    smooths those risks, and takes the least [1]_. It works plane by plane.

    References
    ----------
    .. [1] V. Duval, J.-F. Aujol and Y. Gousseau, "A bias-variance approach for the nonlocal
           means", SIAM J. Imaging Sciences 4(2), 2011. :DOI:`10.1137/100790902`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.LocalSURE(patch_sizes=(3, 7)))
    >>> print(np.std(result.image - truth) < 5)
    True
    """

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
    search_size: OddSize = Field(default=21, ge=3, le=101, description=SEARCH_HELP)
    risk_radius: Annotated[int, Field(ge=1, le=64)] | None = Field(
        default=None,
        description="How far risks are averaged, in pixels. Raising it makes the choice steadier "
        "and less local. Automatic: wider for noisier data.",
    )
    regularise: Regularise = False

    @field_validator("patch_sizes", mode="before")
    @classmethod
    def _allow_one_size(cls, given: Any) -> Any:
        return given if np.iterable(given) else (given,)

    def _resolve(self, scene: Scene) -> Method:
        if self.risk_radius:
            return self
        radius = np.clip(_RADIUS_TIMES_CONTRAST / contrast_of(self, scene), *_RADII)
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
        return PixelWeights(weights, Halo(0, self.search_size // 2))


@dataclass(frozen=True)
class _LocalAverager:
    searches: tuple[ShapeSearch, ...]
    window: tuple[float, ...]
    strength: float

    @property
    def halo(self) -> Halo:
        return max(search.halo for search in self.searches).plus(Halo(0, len(self.window) // 2))

    def __call__(self, block: Block, region: Region) -> Average:
        wider = region.grown(Halo(0, len(self.window) // 2), block.shape)
        core = region.within(wider)
        choices = [self._choose(block, wider, core, search) for search in self.searches]
        risks, bandwidths, estimates = zip(*choices, strict=True)
        shares = _least(np.stack(risks))
        sizes = np.array([search.shapes.shape[-1] for search in self.searches], np.float32)
        chosen = Estimates(*map(np.stack, zip(*estimates, strict=True)))
        average = mixed_average(shares, chosen, Region.whole(region.shape), region.of(block))
        average.maps[BANDWIDTH.name] = mixed(shares, np.stack(bandwidths))
        average.maps[PATCH_SIZE.name] = mixed_constants(shares, sizes)
        return average

    def _choose(
        self, block: Block, wider: Region, core: Region, search: ShapeSearch
    ) -> tuple[Block, Block, Estimates]:
        """For one patch size, return each pixel's least risk, its bandwidth and its estimate."""
        estimates = shape_estimates(block, wider, search)  # eq. 1.2, with the derivative of eq. 4.4
        # Eq. 4.3. Strength makes leftover noise count for more than lost detail, or for less.
        risks = stein_risks(estimates) + 2 * (self.strength - 1) * estimates.divergence[:, 0]
        risks = smooth(risks, self.window, region=core)
        shares = _least(risks)
        bandwidths = mixed_constants(shares, np.sqrt(search.bandwidths[0] / 2))
        chosen = Estimates(*(mixed(shares, core.of(field)) for field in estimates))
        return risks.min(axis=0), bandwidths, chosen


def _least(risks: Block) -> Block:
    """Give a share of 1 to the least risk at each pixel, and 0 to the others."""
    return (np.arange(len(risks))[:, None, None, None] == risks.argmin(axis=0)).astype(np.float32)
