"""Measuring a stack's noise."""

from typing import Any

from napari_nonlocal.noise.estimate import estimate
from napari_nonlocal.recipe import Noise
from napari_nonlocal.stack.sampling import sample_blocks
from napari_nonlocal.stack.source import Source


def estimate_noise(data: Any, *, axes: str | None = None) -> Noise:
    """Measure the noise on a bounded sample; with a C axis, a tuple of one model per channel."""
    source = Source.of(data, axes)
    layout = source.layout()
    models = tuple(estimate(blocks) for blocks in sample_blocks(source.array, layout))
    return models if "C" in layout.axes else models[0]
