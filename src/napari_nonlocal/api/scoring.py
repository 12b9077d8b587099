"""A preview's error without a ground truth: Monte-Carlo SURE of the whole planned run."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.parts import preview
from napari_nonlocal.api.planning import Planned, per_channel
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.methods.shared import sure
from napari_nonlocal.noise.channel import local_variance
from napari_nonlocal.noise.standard import standard_noise
from napari_nonlocal.stack.reduction import float_block
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import read
from napari_nonlocal.stack.virtual import Spliced
from napari_nonlocal.stages.box import Box

_STEP = 0.1  # σ


def relative_error(
    planned: Planned, box: Box, denoised: NDArray[Any], control: Control
) -> float | None:
    """Estimate a preview's mean squared error over the raw data's. By chance it may be negative.

    The probe and the variance depend on the data alone, so that methods share their luck.
    """
    layout = planned.source.layout("none")
    model = per_channel(planned.noise, layout)[layout.channel_of(box)]
    piece = read(planned.source.array, box).astype(float)
    raw, result = float_block(piece, layout), float_block(denoised, layout)
    valid = np.isfinite(raw + result)
    if not valid.any():
        return None
    filled = np.where(valid, raw, raw[valid].mean())
    corner = (0, *(box[layout.axes.index(letter)].start for letter in "YX"))
    variance = local_variance(filled, smooth(filled, sure.BINOMIAL).astype(float), model, corner)
    if not (noise := float(variance[valid].mean())) > 0:
        return None

    signs, step = sure.fixed_signs(raw.shape, corner), _STEP * noise**0.5
    layout.as_block(piece)[: layout.colours] += step * signs
    probed = replace(planned.source, array=Spliced(planned.source.array, piece, box, float))
    again = float_block(preview(replace(planned, source=probed), box, control), layout)
    response, correlation = variance * (again - result) / step, standard_noise(model).correlation
    risks = sure.pixel_risks(raw - result, response, signs, variance, correlation)
    return float(risks[valid].mean()) / noise
