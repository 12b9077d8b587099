"""NL-means (Buades, Coll and Morel 2005).

Equations are cited from Salmon, IEEE Signal Processing Letters 17(3), 2010, for the centre weights,
and from Duval, Aujol and Gousseau, "On the parameter choice for the non-local means", 2010.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from napari_nonlocal.kernels import profiles
from napari_nonlocal.kernels.patch_average import PatchSearch, sum_candidates
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.maps import RISK, Map
from napari_nonlocal.methods.base.method import Method, PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared.filtering import Filter
from napari_nonlocal.methods.shared.patches import METRICS, PatchMethod, noise_distances
from napari_nonlocal.methods.shared.sample import standard_sample
from napari_nonlocal.methods.shared.shapes import disc
from napari_nonlocal.methods.shared.sure import pixel_risks, sign_probe
from napari_nonlocal.methods.shared.weights import patch_weights
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.stage import IMAGE, Fields

NEIGHBOURS = Map(
    "neighbours",
    "The effective number of pixels that were averaged, 1/Σw².",
    "viridis",
    untouched=1.0,
)

# For each kernel: its profile, and its recommended width as multiples of the mean and of the
# standard deviation of the distance between patches of noise. With no multiple of the mean, the
# mean is subtracted from the distance instead.
_KERNELS = {
    "exponential": (profiles.EXPONENTIAL, 0.0, 1.4),
    "indicator": (profiles.INDICATOR, 1.0, 3.0),
    "bisquare": (profiles.BISQUARE, 1.0, 5.5),
    "spline": (profiles.SPLINE, 1.25, 4.0),
    "trapezoid": (profiles.TRAPEZOID, 0.0, 4.0),
}
_SEARCH_STEP = 0.06  # a longer probe gives a smoother curve, but favours too wide a bandwidth
_LEAST_CENTRE_WEIGHT = 1e-12  # so that a pixel with no candidate keeps its value


class NLMeans(PatchMethod):
    """NL-means: each pixel becomes an average of the pixels whose patches resemble its own.

    The method is that of [1]_, and the centre weights are those of [2]_ (eq. 1 and 2). The compact
    kernels, and the choice of the bandwidth by SURE, follow [3]_.

    References
    ----------
    .. [1] A. Buades, B. Coll and J.-M. Morel, "A non-local algorithm for image denoising", CVPR,
           2005. :DOI:`10.1109/CVPR.2005.38`
    .. [2] J. Salmon, "On two parameters for denoising with non-local means", IEEE Signal
           Processing Letters 17(3), 2010. :DOI:`10.1109/LSP.2009.2038954`
    .. [3] V. Duval, J.-F. Aujol and Y. Gousseau, "A bias-variance approach for the nonlocal
           means", SIAM J. Imaging Sciences 4(2), 2011. :DOI:`10.1137/100790902`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.NLMeans(kernel="spline"))
    >>> print(np.std(result.image - truth) < 5)
    True
    """

    name: ClassVar[str] = "nlmeans"
    title: ClassVar[str] = "NL-means"
    hint: ClassVar[str] = "The classic, and the fastest; leaves noise around rare structures."
    _own_maps: ClassVar[tuple[Map, ...]] = (NEIGHBOURS, RISK)

    centre_weight: Literal["stein", "max", "one", "zero"] = Field(
        default="stein",
        description="The pixel's own weight: a noisy twin's, its best match's, full, or none.",
    )
    kernel: Literal["exponential", "indicator", "bisquare", "spline", "trapezoid"] = Field(
        default="exponential", description="How weights fall with the distance between patches."
    )
    patch_shape: Literal["square", "disc", "gaussian"] = Field(
        default="square", description="How the pixels of a patch count in its distance."
    )
    averaging: Literal["pixelwise", "blockwise"] = Field(
        default="pixelwise", description="Average the centres of patches, or whole patches."
    )
    bandwidth: Annotated[float, Field(ge=0.01, le=100)] | Literal["sure"] | None = Field(
        default=None,
        description="h over σ, or 'sure' to choose it on a sample. Raising it smooths more. "
        "Automatic: suits the kernel.",
    )

    def _resolve(self, scene: Scene) -> Method:
        if self.bandwidth != "sure":
            return self
        samples = standard_sample(self, scene)

        def risk(log_bandwidth: float) -> float:
            trial = self._with(bandwidth=np.exp(log_bandwidth), strength=1)._prepare(scene)
            return sum(_total_risk(trial, scene.noise, block) for block in samples)

        usual = self._with(bandwidth=None, strength=1)._search(scene)[1]
        best = _smooth_minimum(risk, np.log(usual)) if samples else np.log(usual)
        return self._with(bandwidth=round(float(np.exp(best)), 4))

    def _window(self) -> Block:
        if self.patch_shape == "disc":
            return disc(self.patch_size / 2)
        if self.patch_shape == "gaussian":
            bell = np.exp(-0.5 * np.linspace(-1.7, 1.7, self.patch_size) ** 2)
            return np.outer(bell, bell) / bell.max() ** 2
        return np.ones((self.patch_size, self.patch_size))

    def _search(self, scene: Scene) -> tuple[PatchSearch, float]:
        """Return the weights and h. The kernel's argument is distance / 2h² (Duval, eq. 1.2)."""
        patch, search = self._windows(scene)
        profile, means, deviations = _KERNELS[self.kernel]
        mean, deviation = noise_distances(scene, patch, window=self._window())
        widths = means * mean + deviations * deviation
        if (self.centre_weight, self.kernel) == ("one", "exponential"):
            widths = np.maximum(widths, mean / 3)  # or the centre would outweigh all the others
        if isinstance(self.bandwidth, float):
            widths *= self.bandwidth**2 * mean[-1] / widths[-1]
        weights = PatchSearch(
            patch,
            search,
            offsets=tuple(0 * mean if means else mean),
            bandwidths=tuple(widths * self.strength),
            profile=profile,
            metric=METRICS[scene.noise.family],
            blockwise=self.averaging == "blockwise",
            window=None if self.patch_shape == "square" else self._window(),
        )
        return weights, float(np.sqrt(widths[-1] / mean[-1]))

    def _prepare(self, scene: Scene) -> "_NLMeansFilter":
        weights = self._search(scene)[0]
        if self.centre_weight == "max":
            return _NLMeansFilter(replace(weights, largest_weight=True), 0.0, scene.maps)
        mean = noise_distances(scene, weights.patch, window=self._window())[0][-1]
        # Salmon's eq. 2 gives the pixel the weight of a noisy twin, and eq. 1 that of distance 0.
        distance = mean if self.centre_weight == "stein" else 0.0
        z = (distance - weights.offsets[-1]) / weights.bandwidths[-1]
        centre = profiles.weights_at(z, weights.profile).item()
        if self.centre_weight == "zero":
            centre = 0.0
        if weights.blockwise:
            centre *= self._window().sum() * len(weights.offsets)
        return _NLMeansFilter(weights, float(centre), scene.maps)

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        denoiser = self._prepare(scene)
        weights = patch_weights(block, pixel, denoiser.weights)
        centre = weights.max() if self.centre_weight == "max" else denoiser.centre_weight
        weights[pixel.start] += centre + _LEAST_CENTRE_WEIGHT
        return PixelWeights(weights / weights.sum(), denoiser.weights.search)


def _total_risk(denoiser: Filter, noise: StandardNoise, block: Block) -> float:
    """Sum Duval's eq. 4.3 over a block, with the derivative taken by a probe."""
    probe, region = sign_probe(noise, block, (0, 0, 0)), Region.whole(block.shape)
    image, again = (denoiser(one, region)[IMAGE] for one in (block, block + _SEARCH_STEP * probe))
    response, variance = (again - image) / _SEARCH_STEP, noise.variance(image)
    return pixel_risks(block - image, response, probe, variance, noise.correlation).sum()


def _smooth_minimum(noisy: Callable[[float], float], guess: float) -> float:
    """Take the minimum of a cubic through a rough curve, which a descent would get stuck on."""
    coarse = guess + np.linspace(-0.75, 0.6, 10)
    fine = min(coarse, key=noisy) + np.linspace(-0.14, 0.14, 9)
    points, values = np.polynomial.Polynomial.fit(fine, list(map(noisy, fine)), 3).linspace()
    return float(points[values.argmin()])


@dataclass(frozen=True)
class _NLMeansFilter:
    weights: PatchSearch
    centre_weight: float
    maps: frozenset[str]

    @property
    def halo(self) -> Halo:
        return self.weights.halo

    def __call__(self, block: Block, region: Region) -> Fields:
        counted = NEIGHBOURS.name in self.maps
        sums = sum_candidates(block, block, region, self.weights, second_moments=counted)
        centre = sums.largest_weight if self.weights.largest_weight else self.centre_weight
        centre = centre + _LEAST_CENTRE_WEIGHT
        total = centre + sums.weights
        outputs = {IMAGE: region.of(block) + sums.differences / total}  # Salmon, eq. 1
        if counted:
            outputs[NEIGHBOURS.name] = total**2 / (centre**2 + sums.squared_weights)
        return outputs
