"""Running a method's filter along the motion: for each frame, the others are warped onto it."""

from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.region import Block, Halo
from napari_nonlocal.kernels.warping import padded_for_warping
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.motion.tracks import Tracks
from napari_nonlocal.methods.shared.filtering import Filter, Filtered
from napari_nonlocal.stages.box import Box, region_of, with_halo, with_span
from napari_nonlocal.stages.stage import Fields, Stage, by_slice, concatenated


class FilteredAlongMotion(Stage):
    """Its fields are the filter's outputs."""

    usual_cost: ClassVar[float] = 0.6
    field_count: ClassVar[int] = 3

    noisy: Stage
    motion: Motion
    filter: Filter
    depth: int  # frames on each side that it is given
    apart: bool = False  # if so, each colour is filtered alone

    def _window(self, box: Box) -> Box:
        return with_halo(box, self.shape, Halo(self.depth, self.filter.halo.lateral))

    def needs(self, box: Box) -> tuple[Box, ...]:
        window = self._window(box)
        return self.motion.around(window, window[0])

    def compute(self, box: Box, /, *blocks: Block) -> Fields:
        (held, cells), filtered = (
            self.needs(box),
            Filtered(self.noisy, self.filter, True, self.apart),
        )

        def in_a_slice(noisy: Block, motion: Block) -> Fields:
            tracks = Tracks(self.motion, motion, cells, self._window(box))
            padded, outputs = padded_for_warping(noisy), []
            for frame in box[0]:
                own = with_span(box, 0, frame, frame + 1)
                frames = np.array(self._window(own)[0])
                ways = tracks.between(np.full_like(frames, frame), frames)
                block = np.ascontiguousarray(tracks.own(tracks.warped(padded, held, frames, ways)))
                outputs.append(filtered.compute_slice(region_of(own, self._window(own)), block))
            return concatenated(outputs, axis=1)

        return by_slice(in_a_slice, *blocks)
