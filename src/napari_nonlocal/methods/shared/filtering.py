"""Methods with a thin halo, whose estimate is one function of a block and its halo.

Their whole chain is fused, and takes its units from each tile, so that nothing has to be read
before the run.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Protocol

import numpy as np

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.maps import RISK, Map
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared import sure
from napari_nonlocal.methods.shared.means import WithLocalMeans
from napari_nonlocal.methods.shared.pipeline import Pipeline
from napari_nonlocal.methods.shared.preprocessing import Preprocessed
from napari_nonlocal.noise.stabilise import restore, stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.chain import Fused
from napari_nonlocal.stages.stage import IMAGE, Fields, LocalStage, Rechunked, Stage, concatenated


class Filter(Protocol):
    """A method with everything global fixed. It works in the noise's standard units."""

    @property
    def halo(self) -> Halo:
        """How far beyond a region the block must go, unless the stack ends there."""

    def __call__(self, block: Block, region: Region) -> Fields:
        """Return the denoised `region` under `IMAGE`, and at least the maps that were asked for."""


class Filtered(LocalStage):
    """A filter as a stage. Its fields are the filter's outputs."""

    usual_cost: ClassVar[float] = 0.6

    noisy: Stage
    filter: Filter
    volumetric: bool  # if not, each frame is filtered alone
    apart: bool = False  # if so, each colour is
    stabilised: StandardNoise = StandardNoise()  # the noise, for a filter that takes only Gaussian

    @property
    def halo(self) -> Halo:
        return self.filter.halo if self.volumetric else Halo(0, self.filter.halo.lateral)

    def compute_slice(self, region: Region, noisy: Block) -> Any:
        frames = 1 if self.volumetric else noisy.shape[1]
        if not self.volumetric:
            region = Region((0, *region.start[1:]), (1, *region.stop[1:]), (0, *region.anchor[1:]))
        colours = []
        for block in np.split(stabilise(noisy, self.stabilised), len(noisy) if self.apart else 1):
            outputs = (self.filter(one, region) for one in np.split(block, frames, axis=1))
            colours.append(concatenated(outputs, axis=1))
        fields = concatenated(colours, axis=0)
        return fields | {IMAGE: restore(fields[IMAGE], self.stabilised)}


class FilterMethod(Method):
    @abstractmethod
    def _prepare(self, scene: Scene) -> Filter: ...

    def _last_stage(self, scene: Scene, pixels: Stage) -> Stage:
        return self._fused(Pipeline.of(self, scene), scene, pixels)

    def _fused(self, pipeline: Pipeline, scene: Scene, pixels: Stage) -> Stage:
        stabilised = scene.noise if self._gaussian_only else StandardNoise()
        denoiser = self._prepare(method_scene(self, scene))
        estimator = partial(
            Filtered,
            filter=denoiser,
            volumetric=scene.volumetric,
            apart=scene.channel.variation.apart,
            stabilised=stabilised,
        )
        return fused(pipeline, (pixels,), estimator, denoiser.halo)


def method_scene(method: Method, scene: Scene) -> Scene:
    """Return the scene as a method's filter sees it."""
    return replace(scene, noise=scene.noise.stabilised) if method._gaussian_only else scene


def fused(
    pipeline: Pipeline, sources: tuple[Stage, ...], estimator: Callable[[Stage], Stage], halo: Halo
) -> Stage:
    """`sources` starts with the pixels, and `estimator` gives a filter's outputs with `halo`."""
    chain = partial(_tile_chain, pipeline, sources[0], estimator)
    return Fused((*sources, *pipeline.given.values()), chain, halo.plus(WithLocalMeans.halo))


def _tile_chain(
    pipeline: Pipeline, pixels: Stage, estimator: Callable[[Stage], Stage], values: Block
) -> Stage:
    preprocessing = pipeline.preprocessing.with_units(values)
    pipeline = replace(pipeline, preprocessing=preprocessing)
    if pipeline.method._within_range:
        known = values[list(preprocessing.channel.colours)]
        known = known[preprocessing.valid(values)]
        pipeline = replace(pipeline, limits=(known.min(), known.max()) if known.size else None)

    data = Preprocessed.of(pixels, preprocessing)
    outputs = estimator(data.noisy)
    estimate = pipeline.corrected(data.noisy, Rechunked(outputs, IMAGE))
    maps: dict[Map, Stage] = {entry: Rechunked(outputs, entry.name) for entry in pipeline.maps}
    if RISK in maps:
        probed = sure.probed_for_risk(data.noisy, preprocessing.noise, pipeline.volumetric)
        again = pipeline.corrected(probed, Rechunked(estimator(probed), IMAGE))
        maps[RISK] = sure.Risk(data.noisy, estimate, probed, again, preprocessing.noise)
    return pipeline.postprocessed(data, estimate, maps)
