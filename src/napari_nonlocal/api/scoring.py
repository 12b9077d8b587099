"""A preview's error without a ground truth: SURE, by probing the whole planned run."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.parts import preview
from napari_nonlocal.api.planning import Planned, per_channel
from napari_nonlocal.kernels.region import Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.methods.steps.risk import correlated, fixed_signs
from napari_nonlocal.noise.channel import local_variance
from napari_nonlocal.noise.standard import standard_noise
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.reduction import float_block
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import read
from napari_nonlocal.stack.virtual import Spliced

_STEP = 0.1  # of σ; thresholds and matching make a smaller step's response erratic


def relative_error(
    planned: Planned, box: Index, denoised: NDArray[Any], control: Control
) -> float | None:
    """The mean squared error of a preview over the raw data's. By chance it may be negative.

    The probe and the variance depend on the data alone, so that methods share their luck.
    """
    layout, tile = planned.source.layout("none"), planned.job.plan.tile_around(box)
    model = per_channel(planned.noise, layout)[tile.channel]
    piece = read(planned.source.array, [box])[0].astype(float)
    raw, result = float_block(piece, layout), float_block(denoised, layout)
    valid = np.isfinite(raw + result)
    if not valid.any():
        return None
    filled = np.where(valid, raw, raw[valid].mean())
    corner = (0, *(box[layout.axes.index(letter)].start for letter in "YX"))
    calm = smooth(filled.astype(np.float32), (0.25, 0.5, 0.25)).astype(float)
    variance = local_variance(filled, calm, model, corner)
    if not (noise := float(variance[valid].mean())) > 0:
        return None

    signs, step = fixed_signs(raw.shape, corner), _STEP * noise**0.5
    layout.as_block(piece)[: layout.colours] += step * signs
    probed = replace(planned.source, array=Spliced(planned.source.array, piece, box, float))
    moved = float_block(preview(replace(planned, source=probed), box, control), layout)
    weights = correlated(signs, standard_noise(model).correlation, Region.whole(raw.shape))
    divergence = variance * weights * (moved - result) / step
    return float(np.mean(((raw - result) ** 2 + 2 * divergence)[valid])) / noise - 1
