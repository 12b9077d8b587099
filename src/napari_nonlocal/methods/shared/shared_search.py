"""R-NL across frames in two steps, so that tiles do not repeat its search over their halos.

What follows the search stays with the tile. Total variation depends a little on where it is cut
off, and only so is that the same place in every run, slice and resumption.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.maps import COMMON_MAPS, RESIDUAL_NOISE
from napari_nonlocal.methods.shared.filtering import Filter, Filtered, fused
from napari_nonlocal.methods.shared.pipeline import Pipeline
from napari_nonlocal.methods.shared.preprocessing import Preprocessed, Preprocessing
from napari_nonlocal.methods.shared.regularisation import CONFIDENCE, Regularisation
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box
from napari_nonlocal.stages.chain import Fused
from napari_nonlocal.stages.stage import IMAGE, Fields, LocalStage, Rechunked, Stage

_FRAMES_SHARED = 8  # by two tiles that follow each other; the later one waits for no others


def with_shared_search(
    pipeline: Pipeline, pixels: Stage, searcher: Filter, regularisation: Regularisation | None
) -> Stage:
    """No value of `searcher` may depend on the region that is asked for."""
    names = {IMAGE, CONFIDENCE.name, *(entry.name for entry in pipeline.maps)}
    names -= {entry.name for entry in (*COMMON_MAPS, *pipeline.given)}
    preprocessing = replace(pipeline.preprocessing, gap_margin=searcher.halo.lateral)
    search = Fused((pixels,), partial(_search_chain, preprocessing, pixels, searcher, names))
    found = Rechunked(search, None, (_FRAMES_SHARED, *search.chunk[1:]))
    estimator = partial(_Completed, found, preprocessing.noise, regularisation)
    return fused(pipeline, (pixels, found), estimator, searcher.halo)


def _search_chain(
    preprocessing: Preprocessing, pixels: Stage, searcher: Filter, names: set[str], values: Block
) -> Stage:
    noisy = Preprocessed.of(pixels, preprocessing.with_units(values, rounded=True)).noisy
    return _Searched(noisy, Filtered(noisy, searcher, True), preprocessing.noise, names)


def _scaled(fields: Fields, factor: Block) -> Fields:
    """Multiply the fields that have the image's units."""
    names = fields.keys() & {IMAGE, RESIDUAL_NOISE.name}
    return fields | {name: fields[name] * factor for name in names}


class _Searched(Stage):
    """The search's change to the image, and its maps, in σ: each box has its own standard units."""

    noisy: Stage
    outputs: Stage
    noise: StandardNoise
    names: set[str]

    @property
    def field_count(self) -> int:
        return len(self.names)

    def compute(self, box: Box, /, *blocks: Any) -> Fields:
        noisy, outputs = blocks
        fields = {name: outputs[name] for name in self.names} | {IMAGE: outputs[IMAGE] - noisy}
        return _scaled(fields, 1 / np.sqrt(self.noise.variance(noisy)))


class _Completed(LocalStage):
    """The outputs of the whole filter, from those of its search."""

    searched: Stage
    noise: StandardNoise
    regularisation: Regularisation | None
    noisy: Stage

    @property
    def halo(self) -> Halo:
        return self.regularisation.halo if self.regularisation else Halo()

    def compute_slice(self, region: Region, searched: Fields, noisy: Block) -> Fields:
        outputs = _scaled(searched, np.sqrt(self.noise.variance(noisy)))
        outputs[IMAGE] += noisy
        return self.regularisation(outputs, region) if self.regularisation else outputs
