"""R-NL as a pilot. In a single plane it guides groups better than cosine shrinkage does."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.boxes import Box, by_slice, grown, region_of
from napari_nonlocal.methods.base.method import IMAGE, Filter
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.rnl import RNL
from napari_nonlocal.methods.steps.separately import ColourByColour, PlaneByPlane
from napari_nonlocal.noise.standard import StandardNoise


@dataclass(frozen=True, eq=False)
class RnlPilot(Stage):
    _usual_cost: ClassVar[float] = 0.6
    whole_chunks: ClassVar[bool] = True

    noisy: Stage
    noise: StandardNoise
    across_frames: bool = False

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.noisy,)

    @cached_property
    def _filter(self) -> Filter:
        rnl = RNL(patch_size=5, patch_depth=3)._prepare(Scene(self.noise, self.across_frames))
        return ColourByColour(rnl if self.across_frames else PlaneByPlane(rnl))

    def needs(self, box: Box) -> tuple[Box, ...]:
        depth, lateral = self._filter.reach
        return (grown(box, self.shape, (depth, 0, lateral, lateral)),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        region = region_of(box, self.needs(box)[0])
        return by_slice(lambda noisy: self._filter(noisy, region)[IMAGE], *blocks)
