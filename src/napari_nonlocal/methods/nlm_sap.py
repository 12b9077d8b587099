"""NLM-SAP: NL-means with shape-adaptive patches.

Deledalle, Duval and Salmon, Journal of Mathematical Imaging and Vision 43, 2012. Equation numbers
are theirs.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from napari_nonlocal.kernels.profiles import TRAPEZOID
from napari_nonlocal.kernels.region import Block, Floats, Halo, Region
from napari_nonlocal.kernels.shape_estimates import (
    Estimates,
    ShapeSearch,
    shape_estimates,
    window_shifts,
)
from napari_nonlocal.kernels.yaroslavsky import yaroslavsky
from napari_nonlocal.methods.base.maps import RISK, Map
from napari_nonlocal.methods.base.method import PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.settings import OddSize
from napari_nonlocal.methods.shared import shapes
from napari_nonlocal.methods.shared.filtering import Filter, FilterMethod
from napari_nonlocal.methods.shared.patches import SEARCH_HELP, noise_distances
from napari_nonlocal.methods.shared.regularisation import Average, Regularise, as_filter
from napari_nonlocal.methods.shared.risk_mixing import (
    mixed,
    mixed_average,
    mixed_constants,
    stein_risks,
)
from napari_nonlocal.methods.shared.weights import shape_weights

DIVERGENCE = Map(
    "divergence",
    "How much of a change in the noisy pixel passes into its estimates, from 0 to about 1.",
    "magma",
    limits=(0, 1),
    untouched=1.0,
)
SHAPE_AREA = Map("shape_area", "The mean area of the shapes in use, in pixels.", "viridis")
ORIENTATION = Map(
    "orientation",
    "The mean direction of the shapes in use, in degrees anticlockwise from the right.",
    "twilight",
    limits=(0, 360),
)

_TEMPERATURE = 0.4
_RISK_RADIUS = {"raw": 0, "convolved": 4, "yaroslavsky": 5}
# The authors derive this from each image. A divergence has no units, so a constant serves as well
# and is the same in every tile.
_DIVERGENCE_TOLERANCE = 0.15
_WIDEST_SHAPE = 31


class NLMSAP(FilterMethod):
    """NL-means with many patch shapes, mixed at each pixel by their estimated risks.

    Shapes that lean away from an edge find matches where a square finds none, which removes the
    noisy halo of NL-means [1]_. Their risks are SURE (eq. 14), filtered along edges (eq. 18), and
    turned into weights (eq. 20). It works plane by plane.

    References
    ----------
    .. [1] C.-A. Deledalle, V. Duval and J. Salmon, "Non-local methods with shape-adaptive
           patches (NLM-SAP)", J. Mathematical Imaging and Vision 43, 2012.
           :DOI:`10.1007/s10851-011-0294-y`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.NLMSAP(shapes=["discs", "bands"]))
    >>> print(np.std(result.image - truth) < 4)
    True
    """

    name: ClassVar[str] = "nlm-sap"
    title: ClassVar[str] = "NLM-SAP"
    hint: ClassVar[str] = "Clean edges of high contrast; works plane by plane."
    _own_maps: ClassVar[tuple[Map, ...]] = (RISK, DIVERGENCE, SHAPE_AREA, ORIENTATION)
    _most_axes: ClassVar[int] = 0
    _gaussian_only: ClassVar[bool] = True

    shapes: tuple[str | tuple[tuple[float, ...], ...], ...] = Field(
        default=("discs", "half-pies"),
        min_length=1,
        max_length=64,
        description="Any of discs, half-pies, quarter-pies and bands; in Python, 2D arrays too.",
    )
    aggregation: Literal["ewa", "mre", "wav", "uwa"] = Field(
        default="ewa",
        description="Mix shapes by their risk (ewa), take the least risky (mre), mix them by "
        "their variance (wav), or equally (uwa).",
    )
    risk_filter: Literal["yaroslavsky", "convolved", "raw"] = Field(
        default="yaroslavsky", description="How risks are smoothed: along edges, evenly, or not."
    )
    search_size: OddSize = Field(default=11, ge=3, le=101, description=SEARCH_HELP)

    regularise: Regularise = False

    @classmethod
    def fast(cls, **settings: Any) -> Self:
        """Make the paper's fast variant: three discs, mixed by their variance.

        Parameters
        ----------
        **settings
            Any other settings of `NLMSAP`.

        Returns
        -------
        NLMSAP
            The settings.

        Examples
        --------
        >>> import napari_nonlocal as nl
        >>> nl.NLMSAP.fast(strength=0.8).aggregation
        'wav'
        """
        return cls(shapes=("discs",), aggregation="wav")._with(**settings)

    @field_validator("shapes", mode="before")
    @classmethod
    def _check_shapes(cls, given: Any) -> tuple[Any, ...]:
        if isinstance(given, str) or getattr(given, "ndim", None) == 2:
            given = [given]
        return tuple(map(_checked_shape, given)) if np.iterable(given) else given

    def _averager(self, scene: Scene) -> "_ShapeAverager":
        figures: list[Floats] = []
        for entry in self.shapes:
            figures += shapes.family(entry) if isinstance(entry, str) else [np.array(entry)]
        stack = shapes.stacked(figures)
        patch = Halo(0, stack.shape[-1] // 2)
        # h² = 2·√(8σ⁴/|S|) is twice the deviation of the mean distance between patches of noise.
        deviations = [noise_distances(scene, patch, window=shape)[1] for shape in stack]
        search = ShapeSearch(
            stack,
            bandwidths=4 * self.strength * np.array(deviations) / np.sqrt(scene.colours),
            offset=2.0,
            profile=TRAPEZOID,
            shifts=window_shifts(self.search_size, round_window=False),
            correlation=(scene.noise.correlation.y, scene.noise.correlation.x),
            second_moments=self.aggregation == "wav" or self.regularise,
        )
        return _ShapeAverager(self, search, scene.maps)

    def _prepare(self, scene: Scene) -> Filter:
        return as_filter(self._averager(scene), scene, self.strength, regularise=self.regularise)

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        averager = self._averager(scene)
        shares = averager.shares(block, pixel)[0].ravel()
        weights = shape_weights(block, pixel, averager.search, shares)
        mean_shape = np.tensordot(shares, averager.search.shapes, 1)  # Fig. 9
        return PixelWeights(weights, Halo(0, self.search_size // 2), mean_shape)


def _checked_shape(shape: Any) -> Any:
    if isinstance(shape, str):
        if shape not in shapes.FAMILIES:
            raise ValueError(f"the families are {', '.join(shapes.FAMILIES)}")
        return shape
    array = np.asarray(shape, float)
    if array.ndim != 2 or not all(n % 2 and n <= _WIDEST_SHAPE for n in array.shape):
        raise ValueError(f"a shape must be a 2D array with odd sides of {_WIDEST_SHAPE} at most")
    if not (np.isfinite(array).all() and array.min() >= 0 and array.max() > 0):
        raise ValueError("a shape's weights must be finite, not negative, and not all zero")
    return tuple(map(tuple, array.tolist()))


@dataclass(frozen=True)
class _ShapeAverager:
    settings: NLMSAP
    search: ShapeSearch
    maps: frozenset[str]

    @property
    def risk_halo(self) -> Halo:
        uses_risk = self.settings.aggregation in ("ewa", "mre")
        return Halo(0, _RISK_RADIUS[self.settings.risk_filter] if uses_risk else 0)

    @property
    def halo(self) -> Halo:
        return self.search.halo.plus(self.risk_halo)

    def __call__(self, block: Block, region: Region) -> Average:
        shares, estimates, core = self.shares(block, region)
        average = mixed_average(shares, estimates, core, region.of(block))
        if self.maps:
            areas = 1 / self.search.shapes.max(axis=(1, 2))
            direction = mixed_constants(shares, shapes.directions(self.search.shapes))
            average.maps[DIVERGENCE.name] = mixed(shares, core.of(estimates.divergence))
            average.maps[SHAPE_AREA.name] = mixed_constants(shares, areas)
            average.maps[ORIENTATION.name] = np.angle(direction, deg=True) % 360
        return average

    def shares(self, block: Block, region: Region) -> tuple[Block, Estimates, Region]:
        """Return each shape's share of each pixel, the estimates, and `region` within them."""
        wider = region.grown(self.risk_halo, block.shape)
        estimates, core = shape_estimates(block, wider, self.search), region.within(wider)
        match self.settings.aggregation:
            case "uwa":  # eq. 12
                shares = np.ones_like(estimates.divergence[:, 0])
            case "wav":
                shares = 1 / estimates.squared_weights[:, 0]
            case "mre":  # eq. 19
                risks = self._risks(estimates, core)
                shares = (risks == risks.min(axis=0)).astype(np.float32)
            case "ewa":  # eq. 20
                risks = self._risks(estimates, core)
                shares = np.exp(np.maximum((risks.min(axis=0) - risks) / _TEMPERATURE, -30))
        return shares / shares.sum(axis=0), estimates, core

    def _risks(self, estimates: Estimates, core: Region) -> Block:
        risks = stein_risks(estimates)  # eq. 14
        if self.settings.risk_filter == "raw":
            return risks
        along_edges = self.settings.risk_filter == "yaroslavsky"
        tolerance = _DIVERGENCE_TOLERANCE if along_edges else np.inf
        radius = self.risk_halo.lateral
        return yaroslavsky(risks, estimates.divergence[:, 0], core, radius, tolerance)  # eq. 18
