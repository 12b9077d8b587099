"""When the noise is too badly known for any figure that rests on it."""

import math
from typing import NamedTuple

import numpy as np

from napari_nonlocal.noise import data_warnings
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import is_noiseless

FAR_OFF = 1.5  # factor in σ between a model that was given and the one that is measured


class Doubt(NamedTuple):
    reason: str
    advice: str = "Compare the result with the raw data by eye."


FEW_PIXELS = Doubt("too few pixels hold a measurement")
NO_NOISE = Doubt("next to no noise was found", "If you can see some, give its model.")

_BY_WARNING = {
    data_warnings.MOSAIC.headline: Doubt(
        "the data look like a colour mosaic", "Denoise its four phases as channels."
    ),
    data_warnings.WRAPPED.headline: Doubt("the values look wrapped", "Unwrap them first."),
    data_warnings.TEXTURED.headline: Doubt("texture or motion hides the noise"),
    data_warnings.MISFIT.headline: Doubt("no noise model fits", "Use raw data if you have them."),
}


def doubt_of(found: Measurement) -> Doubt | None:
    if is_noiseless(found.model):
        return NO_NOISE
    doubts = (_BY_WARNING.get(warning.headline) for warning in found.warnings)
    return next(filter(None, doubts), None if found.points else FEW_PIXELS)


def why_not_to_score(found: Measurement, assumed: NoiseModel) -> str:
    """Say why an error that is estimated under the `assumed` model would mislead, if it would."""
    if doubt := doubt_of(found):
        return doubt.reason
    intensity = np.array(found.points)[:, 0]
    factor = math.sqrt(assumed.variance(intensity).sum() / found.model.variance(intensity).sum())
    return "" if 1 / FAR_OFF < factor < FAR_OFF else "the noise model is far from what is measured"
