"""R-NL as a pilot, then Wiener filtering of groups of similar patches."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from napari_nonlocal.kernels.collaborative.general_filtering import Grouping, filter_groups
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import Method, PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.settings import OddSize
from napari_nonlocal.methods.rnl import RNL
from napari_nonlocal.methods.shared.filtering import Filter, FilterMethod
from napari_nonlocal.methods.shared.patches import PATCH_HELP, SEARCH_HELP
from napari_nonlocal.methods.shared.regularisation import Average, Regularise, as_filter
from napari_nonlocal.methods.shared.weights import IMPULSE
from napari_nonlocal.noise.covariance import STRONG_CORRELATION_AREA, precision_along_line
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.stage import IMAGE

_STILL_FRAMES = 7  # on each side
_NEIGHBOURHOOD = gaussian_taps(2.5, cut=2)


class GroupWiener(FilterMethod):
    """Collaborative Wiener filtering of groups of similar patches, guided by R-NL.

    R-NL gives a pilot estimate. Block matching on the pilot forms the groups, and each group's
    statistics define its filter, as in NL-Bayes [1]_ and the second step of BM3D [2]_.

    References
    ----------
    .. [1] M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm",
           SIAM J. Imaging Sciences 6(3), 2013. :DOI:`10.1137/120874989`
    .. [2] K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
           transform-domain collaborative filtering", IEEE Trans. Image Processing 16(8), 2007.
           :DOI:`10.1109/TIP.2007.901238`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.GroupWiener(group_size=32))
    >>> print(np.std(result.image - truth) < 3)
    True
    """

    name: ClassVar[str] = "group-wiener"
    title: ClassVar[str] = "Group Wiener"
    hint: ClassVar[str] = "For photographs and short clips, at several times the cost of R-NL."
    _own_maps: ClassVar[tuple[Map, ...]] = (RESIDUAL_NOISE,)

    patch_size: int = Field(default=7, ge=3, le=16, description=PATCH_HELP)
    group_size: Annotated[int, Field(ge=2, le=256)] | None = Field(
        default=None,
        description="Patches in a group. More smooth more. Automatic: 64 in 2D, 48 across frames.",
    )
    search_size: Annotated[OddSize, Field(ge=3, le=101)] | None = Field(
        default=None,
        description=f"{SEARCH_HELP} Automatic: 47 in 2D, 21 across frames.",
    )
    regularise: Regularise = False

    def _sizes(self, scene: Scene) -> tuple[int, int]:
        group_size, search_size = (48, 21) if scene.volumetric else (64, 47)
        return self.group_size or group_size, self.search_size or search_size

    def _resolve(self, scene: Scene) -> Method:
        group_size, search_size = self._sizes(scene)
        return self._with(group_size=group_size, search_size=search_size)

    def _averager(self, scene: Scene) -> "_GroupAverager":
        pilot = RNL(strength=self.strength**0.5, patch_depth=3)
        pilot_filter = pilot._prepare(replace(scene, maps=frozenset()))
        still = Halo(_STILL_FRAMES if scene.volumetric else 0)
        return _GroupAverager(
            pilot_filter, self._passes(scene), scene.noise, still, self.regularise
        )

    def _prepare(self, scene: Scene) -> Filter:
        return as_filter(self._averager(scene), scene, self.strength, regularise=self.regularise)

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        # Given the pilot, the filter is linear and nearly symmetric: what the pixel gives to the
        # others is what it takes from them.
        averager = self._averager(scene)
        grouping, grouped = averager.passes[0], pixel.grown(averager.group_halo, block.shape)
        pilot, core = averager.pilot_on(block, grouped), pixel.within(grouped)
        impulse = np.zeros_like(pilot)
        core.of(impulse)[...] = IMPULSE
        given, _ = averager.filtered(pilot + impulse, pilot, core, grouping)
        rest, _ = averager.filtered(pilot, pilot, core, grouping)
        weights = np.zeros(block.shape[1:])
        grouped.of(weights)[...] = (given - rest).mean(axis=0) / IMPULSE
        return PixelWeights(weights, grouping.search)

    def _passes(self, scene: Scene) -> tuple[Grouping, ...]:
        noise, in_depth = scene.noise, scene.volumetric
        group_size, search_size = self._sizes(scene)
        first = Grouping(
            patch_size=self.patch_size,
            patch_depth=2 if in_depth else 1,
            group_size=group_size,
            search=Halo(4 if in_depth else 0, search_size // 2),
            step=(self.patch_size + 1) // 2,
            frame_step=2,
            across_pixels=noise.correlation_area > STRONG_CORRELATION_AREA,
            ridge=self.strength * (1.2 if in_depth else 1.0),
            precision=_precision(noise, self.patch_size),
        )
        is_white = noise.nlf.is_constant and noise.correlation_area == 1
        if in_depth or (is_white and not scene.channel.is_uneven):
            return (first,)
        # A single plane from a real detector leaves R-NL a rough pilot. Filtering across pixels
        # improves on it, larger patches then smooth faint areas, and the two err differently.
        size = self.patch_size + 4
        second = replace(first, patch_size=size, step=(size + 1) // 2, across_pixels=False)
        second = replace(second, precision=_precision(noise, size))
        return replace(first, across_pixels=True, step=first.step + 1), second


def _precision(noise: StandardNoise, size: int) -> tuple[Block, Block] | None:
    y, x = noise.correlation.y, noise.correlation.x
    return (precision_along_line(size, y), precision_along_line(size, x)) if y or x else None


@dataclass(frozen=True)
class _GroupAverager:
    pilot: Filter
    passes: tuple[Grouping, ...]
    noise: StandardNoise
    still_halo: Halo  # over which still texture is found
    needs_variance: bool

    @property
    def group_halo(self) -> Halo:
        return max(grouping.halo for grouping in self.passes)

    @property
    def halo(self) -> Halo:
        return self.pilot.halo.plus(self.group_halo).plus(self.still_halo)

    def pilot_on(self, block: Block, region: Region) -> Block:
        piloted = region.grown(self.still_halo, block.shape)
        image = self.pilot(block, piloted)[IMAGE]
        if self.still_halo.depth:
            image = _with_still_texture(piloted.of(block), image, self.noise)
        return region.within(piloted).of(image)

    def filtered(
        self, noisy: Block, pilot: Block, core: Region, grouping: Grouping
    ) -> tuple[Block, Block]:
        noise = self.noise
        variance = None if noise.nlf.is_constant else noise.variance(pilot)
        return filter_groups(noisy, pilot, stabilise(pilot, noise), variance, core, grouping)

    def __call__(self, block: Block, region: Region) -> Average:
        noise, grouped = self.noise, region.grown(self.group_halo, block.shape)
        image, noisy = self.pilot_on(block, grouped), grouped.of(block)
        core, results = region.within(grouped), []
        for grouping in self.passes:
            image, kept = self.filtered(noisy, image, core, grouping)
            results.append((image, kept))
        image, kept = (np.mean(parts, axis=0) for parts in zip(*results, strict=True))

        # The filter is close to a projection, for which Σw² is also the pixel's own weight. It has
        # no candidates, so the residual's power stands in for their variance.
        variance = np.zeros_like(kept)
        if self.needs_variance:
            power = smooth(np.sum((noisy - image) ** 2, axis=0, keepdims=True), _NEIGHBOURHOOD)
            variance = power + kept * noise.variance(image).sum(axis=0)
        return Average(core.of(image), core.of(kept), core.of(kept), core.of(variance))


def _with_still_texture(noisy: Block, pilot: Block, noise: StandardNoise) -> Block:
    """Give the pilot back the faint texture that stays put, which R-NL takes for noise.

    Such texture is what remains of the residual after a long average across frames. It returns
    with the Wiener gain that its local power earns.
    """
    sigma = np.sqrt(noise.variance(pilot))
    frames = np.arange(pilot.shape[1])
    first = np.maximum(frames - _STILL_FRAMES, 0)
    last = np.minimum(frames + _STILL_FRAMES + 1, len(frames))
    counts = (last - first).astype(np.float32)[:, None, None]
    residual = (noisy - pilot) / sigma
    means = [residual[:, a:b].mean(axis=1) for a, b in zip(first, last, strict=True)]
    still = np.stack(means, axis=1)
    power = smooth(still**2, _NEIGHBOURHOOD) * counts
    return pilot + sigma * still * (1 - 1 / np.maximum(power, 1))
