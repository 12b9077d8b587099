"""R-NL: NL-means, dejittered, then regularised where it found few similar patches.

Sutour, Deledalle and Aujol, IEEE Transactions on Image Processing 23(8), 2014. Equation numbers
are theirs; docs/methods.md lists where this departs from the printed algorithm.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from napari_nonlocal.kernels.patch_average import PatchSearch, sum_candidates
from napari_nonlocal.kernels.profiles import TWO_SIDED
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.motion.filtering import FilteredAlongMotion
from napari_nonlocal.methods.motion.speed import MOTION, Speed
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.motion.tuning import FASTEST
from napari_nonlocal.methods.shared import regularisation as tv
from napari_nonlocal.methods.shared.filtering import Filter
from napari_nonlocal.methods.shared.patches import METRICS, PatchMethod, noise_distances
from napari_nonlocal.methods.shared.pipeline import Pipeline
from napari_nonlocal.methods.shared.preprocessing import Preprocessed, Preprocessing
from napari_nonlocal.methods.shared.shared_search import with_shared_search
from napari_nonlocal.methods.shared.weights import patch_weights
from napari_nonlocal.stages.stage import IMAGE, Rechunked, Stage

_PREFILTER = (0.094, 0.812, 0.094)  # as in the authors' toolbox
_RADIUS_ALONG = 1  # pixels: the warped frames match in place
_DEPTH_WEIGHT_ALONG = 0.7  # total variation links frames where they lie, and more leaves trails


class RNL(PatchMethod):
    """Regularised NL-means, with 3D patches across T or Z.

    NL-means averages the pixels whose patches are alike (eq. 4 and 7 of [1]_). Dejittering puts
    some of the noisy pixel back where unlike pixels were mixed (eq. 11 to 14). Total variation then
    smooths where few similar patches were found (eq. 18 and 23).

    References
    ----------
    .. [1] C. Sutour, C.-A. Deledalle and J.-F. Aujol, "Adaptive regularization of the NL-means:
           application to image and video denoising", IEEE Trans. Image Processing 23(8), 2014.
           :DOI:`10.1109/TIP.2014.2329448`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.RNL(patch_size=5))
    >>> print(np.std(result.image - truth) < 3)
    True
    """

    name: ClassVar[str] = "rnl"
    title: ClassVar[str] = "R-NL"
    hint: ClassVar[str] = "Fast and steady in time; its maps show where to trust it."
    # Its weights peak at the distance that the noise gives, so too high a level misleads them.
    _covers_shared_noise: ClassVar[bool] = False
    _own_maps: ClassVar[tuple[Map, ...]] = (tv.CONFIDENCE, tv.JITTER, RESIDUAL_NOISE, MOTION)

    dejitter: bool = Field(
        default=True, description="Put some of the noisy pixel back where unlike pixels were mixed."
    )
    regularisation: Literal["adaptive", "uniform", "none"] = Field(
        default="adaptive",
        description="Total variation where noise is left, everywhere alike, or not at all.",
    )
    fidelity: float = Field(
        default=tv.FIDELITY,
        ge=0.5,
        le=1000,
        description="The paper's γ, over σ. Raising it weakens the total variation.",
    )

    follow_motion: bool = Field(
        default=False,
        description="Across frames, search along the motion, in a window 3 pixels wide unless "
        "search_size is given. This is not part of the paper.",
    )

    def _windows(self, scene: Scene) -> tuple[Halo, Halo]:
        patch, search = super()._windows(scene)
        if self.follow_motion and search.depth and not self.search_size:
            search = Halo(search.depth, _RADIUS_ALONG)
        return patch, search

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
        averager = _PatchAverager(self._search(scene))
        return tv.Dejittered(averager, scene.noise, scene.maps, self.dejitter)

    def _regulariser(self, scene: Scene) -> tv.Regularisation | None:
        if self.regularisation == "none":
            return None
        fidelity, adaptive = self.fidelity / self.strength, self.regularisation == "adaptive"
        return tv.Regularisation(scene.noise, scene.volumetric, fidelity, adaptive)

    def _prepare(self, scene: Scene) -> Filter:
        searcher, regulariser = self._searcher(scene), self._regulariser(scene)
        return tv.Regularised(searcher, regulariser) if regulariser else searcher

    def _last_stage(self, scene: Scene, pixels: Stage) -> Stage:
        pipeline, apart = Pipeline.of(self, scene), scene.channel.variation.apart
        follows = self.follow_motion and scene.volumetric
        if follows or MOTION in pipeline.maps:
            data = Preprocessed.of(pixels, Preprocessing.of_stack(self, scene))
            motion = Motion(data.noisy, scene.noise, FASTEST)
            speed = Speed(pixels, motion if scene.volumetric else None)
            pipeline = replace(pipeline, given={MOTION: speed})
        if follows:
            return self._along(
                replace(pipeline, preprocessing=data.settings, moves=True), scene, data, motion
            )
        # In a plane, halos are thin. Finding stripes in both steps would cost more than it saves.
        if not scene.volumetric or self.remove_stripes or apart:
            return self._fused(pipeline, scene, pixels)
        return with_shared_search(pipeline, pixels, self._searcher(scene), self._regulariser(scene))

    def _along(self, pipeline: Pipeline, scene: Scene, data: Preprocessed, motion: Motion) -> Stage:
        depth, apart = sum(one.depth for one in self._windows(scene)), scene.channel.variation.apart
        outputs: Stage = FilteredAlongMotion(
            data.noisy, motion, self._searcher(scene), depth, apart
        )
        if regulariser := self._regulariser(scene):
            regulariser = replace(regulariser, depth_weight=_DEPTH_WEIGHT_ALONG)
            outputs = tv.RegularisedOutputs(outputs, regulariser, apart)
        maps: dict[Map, Stage] = {entry: Rechunked(outputs, entry.name) for entry in pipeline.maps}
        estimate = pipeline.corrected(data.noisy, Rechunked(outputs, IMAGE))
        return pipeline.postprocessed(data, estimate, maps)

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        search = self._search(scene)
        weights = patch_weights(_guide(block, search), pixel, search)
        weights[pixel.start] += 1
        jitter = self._searcher(scene)(block, pixel)[tv.JITTER.name].item()
        weights *= (1 - jitter) / weights.sum()
        weights[pixel.start] += jitter  # eq. 14
        return PixelWeights(weights, search.search)


def _guide(block: Block, search: PatchSearch) -> Block:
    return smooth(block, _PREFILTER, _PREFILTER if search.patch.depth else (1.0,))


@dataclass(frozen=True)
class _PatchAverager:
    weights: PatchSearch

    @property
    def halo(self) -> Halo:
        return self.weights.halo.plus(Halo(min(self.weights.patch.depth, 1), 1))

    def __call__(self, block: Block, region: Region) -> tv.Average:
        guide = _guide(block, self.weights)
        sums = sum_candidates(block, guide, region, self.weights, second_moments=True)
        centre_weight = 1 / (1 + sums.weights)
        change = sums.differences * centre_weight
        return tv.Average(
            image=region.of(block) + change,  # eq. 4
            squared_weights=(1 + sums.squared_weights) * centre_weight**2,
            centre_weight=centre_weight,
            variance=sums.squared_differences * centre_weight - np.sum(change**2, axis=0),  # eq. 13
        )
