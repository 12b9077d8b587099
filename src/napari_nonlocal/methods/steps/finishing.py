"""The steps after any method that look at its residual. They share one halo."""

from dataclasses import dataclass

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.maps import LOST_STRUCTURE
from napari_nonlocal.methods.base.method import IMAGE, Filter
from napari_nonlocal.methods.steps import events, mean_keeping
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.quality.lost_structure import lost_structure


@dataclass(frozen=True)
class Finished:
    inner: Filter
    noise: StandardNoise
    keep_events: bool
    keep_mean: bool
    map_lost_structure: bool

    @property
    def _own_reach(self) -> Reach:
        lateral = max(events.REACH.lateral, mean_keeping.REACH.lateral)
        return Reach(events.REACH.depth if self.keep_events else 0, lateral)

    @property
    def reach(self) -> Reach:
        return self.inner.reach.plus(self._own_reach)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        wider = region.grown(self._own_reach, block.shape)
        outputs, noisy = self.inner(block, wider), wider.of(block)
        if self.keep_events:
            outputs[IMAGE] = events.restored_events(noisy, outputs[IMAGE], self.noise)
        if self.keep_mean:
            outputs[IMAGE] = mean_keeping.with_local_mean(noisy, outputs[IMAGE], self.noise)
        if self.map_lost_structure:
            scores = lost_structure(noisy, outputs[IMAGE], self.noise)
            outputs[LOST_STRUCTURE.name] = scores
        return {name: region.within(wider).of(image) for name, image in outputs.items()}
