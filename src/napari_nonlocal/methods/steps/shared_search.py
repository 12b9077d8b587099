"""A pipeline in two stages, so that tiles do not repeat its search over their halos.

What follows the search stays with the tile. Total variation depends a little on where it is cut
off, and only so is that the same place in every run, slice and resumption.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.boxes import Box, grown, region_of
from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.base.method import ALPHA, IMAGE, Filter, SearchMethod
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.stage import Recut, Stage
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.methods.steps.pipeline import Pipeline

_CHANGE = Map(IMAGE, "", "", unit_power=1)
_FRAMES_SHARED = 8  # by two tiles that follow each other; the later one waits for no others


def can_share(pipeline: Pipeline) -> bool:
    """In a plane, halos are thin. Finding stripes in both stages would cost more than it saves."""
    method, channel = pipeline.method, pipeline.scene.channel
    return (
        isinstance(method, SearchMethod)
        and pipeline.scene.volumetric
        and bool(channel.colours)
        and not (method.remove_stripes or channel.variation.apart)
    )


def in_two_stages(pipeline: Pipeline, pixels: Stage) -> Stage:
    assert isinstance(pipeline.method, SearchMethod)
    searched = Searched(pixels, pipeline.method, pipeline.scene)
    sides = _FRAMES_SHARED, *searched.chunk[1:]
    return Completed(searched, Recut(searched, searched.planes, sides))


def _around(box: Box, stage: Stage, reach: Reach) -> Box:
    return grown(box, stage.shape, (reach.depth, 0, reach.lateral, reach.lateral))


@dataclass(frozen=True, eq=False)
class Searched(Stage):
    """The search's change and maps, over the noise's σ: each box has standard units of its own."""

    _usual_cost: ClassVar[float] = 0.6

    pixels: Stage
    method: SearchMethod
    scene: Scene

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.pixels,)

    @cached_property
    def searcher(self) -> Filter:
        return self.method._searcher(self.scene)

    @cached_property
    def pipeline(self) -> Pipeline:
        return Pipeline.prepare(self.method, self.scene)

    @cached_property
    def outputs(self) -> tuple[Map, ...]:
        asked = (entry for entry in self.method._own_maps if entry.name in self.scene.maps)
        return tuple(dict.fromkeys([_CHANGE, *self.method._search_maps, *asked]))

    @cached_property
    def planes(self) -> int:
        return sum(self.scene.colours if entry.unit_power else 1 for entry in self.outputs)

    @property
    def _reach(self) -> Reach:
        return self.searcher.reach.plus(self.pipeline.conditioning.reach)

    def needs(self, box: Box) -> tuple[Box, ...]:
        """Twice the lateral reach, from where gaps are filled."""
        return (_around(box, self, self._reach.plus(Reach(0, self.searcher.reach.lateral))),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        channel, region = self.scene.channel, region_of(box, self.needs(box)[0])
        values = blocks[0][list(channel.colours), :, 0]
        values = fill_gaps(values, valid_pixels(values, channel.models))
        standard = channel.standardise(values, roundly=True)[0]
        needed = region.grown(self.searcher.reach, standard.shape)
        seen, core = self.pipeline.conditioning(standard, needed).seen, region.within(needed)
        found = self.searcher(seen, core)
        found[IMAGE] -= core.of(seen)
        sigma = np.sqrt(self.scene.noise.law.at(core.of(seen)))
        planes = [found[e.name] / sigma if e.unit_power else found[e.name] for e in self.outputs]
        return np.concatenate(planes)[:, :, None]


@dataclass(frozen=True)
class _Recalled:
    """Stands in for the searcher, with its results on a box that starts at `corner`."""

    searched: Searched
    planes: Block
    corner: tuple[int, ...]
    reach: ClassVar[Reach] = Reach()

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        start = np.add(region.start, region.anchor) - self.corner
        planes = Region(tuple(start), tuple(start + region.shape)).of(self.planes)
        sigma, found = np.sqrt(self.searched.scene.noise.law.at(region.of(block))), {}
        for entry in self.searched.outputs:
            own, planes = np.split(planes, [len(sigma) if entry.unit_power else 1])
            found[entry.name] = own * sigma if entry.unit_power else own
        found[IMAGE] += region.of(block)
        return found


@dataclass(frozen=True, eq=False)
class Completed(Stage):
    """The rest of the pipeline, from the pixels and their search."""

    _usual_cost: ClassVar[float] = 0.15

    searched: Searched
    results: Stage  # of that search

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.searched.pixels, self.results

    def _pipeline(self, planes: Block, corner: tuple[int, ...]) -> Pipeline:
        method, scene = self.searched.method, self.searched.scene
        core = method._completed(_Recalled(self.searched, planes, corner), scene)
        return replace(self.searched.pipeline, core=core)

    def needs(self, box: Box) -> tuple[Box, ...]:
        pipeline = self._pipeline(np.empty(0), ())
        return _around(box, self, pipeline.reach), _around(box, self, pipeline.filtered_reach)

    def compute(self, box: Box, /, *blocks: Block) -> dict[str, NDArray[Any]]:
        (values, planes), (read, held) = (block[:, :, 0] for block in blocks), self.needs(box)
        region, samples = region_of(box, read), self.searched.scene.samples
        outputs = self._pipeline(planes, region_of(box, held).anchor)(values[:samples], region)
        outputs[ALPHA] = region.of(values[samples:])
        return {name: image[:, :, None] for name, image in outputs.items()}
