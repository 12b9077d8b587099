"""NFPR: non-linear filtering on fast patch reorderings.

Bodduna and Weickert, arXiv:2002.00638, 2020. Equation numbers are theirs.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from napari_nonlocal.kernels.link_diffusion import flow_over_links, sum_over_links
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.nearest_patches import nearest_patches
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.base.method import Method, PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared.filtering import FilterMethod
from napari_nonlocal.methods.shared.sample import contrast_of, typical_sigma
from napari_nonlocal.stages.stage import IMAGE, Fields

LINKS = Map("links", "How many links to other pixels each pixel diffuses along.", "viridis")

_PATCH_RADIUS = _SEARCH_RADIUS = 10
_SET_SIZE = 35  # the pixel itself included
_PRESMOOTHING = gaussian_taps(2.5)
_TIME_STEP = 0.95
_REORDERINGS = 2

# g(s) at 1024 steps of s² up to (4λ)², where it has fallen to 5e-5, and 0 beyond.
_STEPS_PER_SQUARED_TOLERANCE = 64
_CONDUCTANCE = np.append(
    1 - np.exp(-3.31488 / ((np.arange(1024) + 0.5) / _STEPS_PER_SQUARED_TOLERANCE) ** 4), 0
).astype(np.float32)


class NFPR(FilterMethod):
    """Non-linear filtering on fast patch reorderings, for very strong noise.

    Each pixel diffuses with the 34 whose patches are most like its own, as far as their smoothed
    values agree (eq. 1 and 2 of [1]_). The result never leaves the range of the input. It works
    plane by plane.

    References
    ----------
    .. [1] K. Bodduna and J. Weickert, "Image denoising with less artefacts: novel non-linear
           filtering on fast patch reorderings", 2020. :DOI:`10.48550/arXiv.2002.00638`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.NFPR(iterations=10))
    >>> print(np.std(result.image - truth) < 6)
    True
    """

    name: ClassVar[str] = "nfpr"
    title: ClassVar[str] = "NFPR"
    hint: ClassVar[str] = "For very strong noise, as in electron microscopy; plane by plane."
    _own_maps: ClassVar[tuple[Map, ...]] = (LINKS,)
    _most_axes: ClassVar[int] = 0
    _gaussian_only: ClassVar[bool] = True
    _within_range: ClassVar[bool] = True

    patch_tolerance: Annotated[float, Field(ge=1)] | None = Field(
        default=None,
        description="The paper's σ, for patch distances scaled to 0–255. Raising it lets less "
        "similar patches count. Automatic: 140 to 205.",
    )
    tonal_tolerance: Annotated[float, Field(gt=0)] | None = Field(
        default=None,
        description="The paper's λ, in the data's units. Raising it smooths over larger steps. "
        "Automatic: 0.18 to 0.28 times the noise.",
    )
    iterations: Annotated[int, Field(ge=1, le=200)] | None = Field(
        default=None,
        description="Steps of diffusion. More smooth more. Automatic: 3 to 20, by the noise.",
    )

    def _resolve(self, scene: Scene) -> Method:
        if not scene.channel.colours or None not in self.model_dump().values():
            return self
        # Fitted to the paper's Table 1, whose contrasts run from 0.35 to 1.3. Cleaner images
        # need fewer steps.
        contrast = contrast_of(self, scene)
        sigma = typical_sigma(scene) * scene.noise.correlation_area**0.25
        tonal = np.clip(0.23 * contrast**0.2, 0.18, 0.28) * sigma
        return self._with(
            patch_tolerance=self.patch_tolerance or round(np.clip(158 / contrast**0.2, 140, 205)),
            tonal_tolerance=self.tonal_tolerance or tonal or None,
            iterations=self.iterations or round(np.clip(22 / contrast, 3, 20)),
        )

    def _prepare(self, scene: Scene) -> "_NFPRFilter":
        # Settings are still open only if there is no noise, and then the filter never runs.
        tonal = (self.tonal_tolerance or 1) / (typical_sigma(scene) or 1)
        return _NFPRFilter(self.patch_tolerance or 1, tonal * self.strength, self.iterations or 1)

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        # Each step is linear once its conductances are known, so run their transposes backwards.
        steps = [(graph, guide) for _, graph, guide in self._prepare(scene).steps(block)]
        weights = np.zeros(block.shape[1:], np.float32)
        weights[pixel.start] = 1
        flat = weights.reshape(-1)
        for graph, guide in reversed(steps):
            flat += _TIME_STEP * graph.inflow(flat / graph.counts, guide)
        return PixelWeights(weights, Halo(0, _SEARCH_RADIUS))


@dataclass(frozen=True)
class _Graph:
    links: NDArray[np.int32]
    weights: Block  # h(d)
    weight_sums: Block
    counts: Block  # M: the sizes of a pixel's own set and of those that it is in

    @classmethod
    def of(cls, guide: Block, patch_tolerance: float) -> "_Graph":
        links, distances, present = nearest_patches(
            guide, _PATCH_RADIUS, _SEARCH_RADIUS, _SET_SIZE - 1
        )
        farthest = np.maximum(distances.max(axis=1, keepdims=True), 1e-9)
        distances *= 255 / patch_tolerance / farthest
        weights = np.exp(-0.5 * np.minimum(distances**2, 60)) * present
        ones = np.ones(len(links), np.float32)
        weight_sums, counts = ones.copy(), ones.copy()
        sum_over_links(ones, links, weights, weight_sums)
        sum_over_links(ones, links, present.astype(np.float32), counts)
        return cls(links, weights, weight_sums, counts)

    def inflow(self, values: Block, guide: Block) -> Block:
        flows = np.zeros_like(values)
        flow_over_links(values, guide, self.links, self.weights, _CONDUCTANCE, flows)
        return flows


@dataclass(frozen=True)
class _NFPRFilter:
    patch_tolerance: float
    tonal_tolerance: float
    iterations: int

    @property
    def halo(self) -> Halo:
        # In principle each step reaches 20 pixels farther. Measured, a cut this far away changes
        # the nearest pixels by about 0.001σ, from 5 to 60 iterations.
        return Halo(0, round(24 + 1.5 * np.sqrt(self.iterations)))

    def __call__(self, block: Block, region: Region) -> Fields:
        ((image, graph, _),) = deque(self.steps(block), maxlen=1)
        links = graph.counts.reshape(1, *block.shape[1:]) - 1
        return {IMAGE: region.of(image.reshape(block.shape)), LINKS.name: region.of(links)}

    def steps(self, block: Block) -> Iterator[tuple[Block, _Graph, Block]]:
        """Yield after each step the image, and the graph and the guide that made it."""
        image = block.reshape(len(block), -1).copy()
        graph = _Graph.of(smooth(block, _PRESMOOTHING), self.patch_tolerance)
        for iteration in range(self.iterations):
            if 0 < iteration < _REORDERINGS:
                graph = _Graph.of(image.reshape(block.shape), self.patch_tolerance)
            checkpoint()
            guide = self._guide(image, graph)
            for colour in image:  # eq. 1, with a = 1/M
                colour += _TIME_STEP * graph.inflow(colour, guide) / graph.counts
            yield image, graph, guide

    def _guide(self, image: Block, graph: _Graph) -> Block:
        """Return the smoothed image of eq. 2, in the units of the conductance table."""
        smoothed = image.copy()
        for colour, sums in zip(image, smoothed, strict=True):
            sum_over_links(colour, graph.links, graph.weights, sums)
        to_table = (_STEPS_PER_SQUARED_TOLERANCE / len(image)) ** 0.5 / self.tonal_tolerance
        return np.ascontiguousarray((smoothed * (to_table / graph.weight_sums)).T, np.float32)
