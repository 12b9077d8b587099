"""Between YUV and RGB and back, without the darkening of FFmpeg's quick conversion.

Each colour sample is repeated over its pixels, and is their mean again on the way back. So repeated
saves do not blur the colours either.
"""

from typing import Any

import av
import numpy as np
from av.video.reformatter import Interpolation
from numpy.typing import NDArray

_ROUNDED = Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP


def rgb_of(frame: Any) -> NDArray[np.uint8]:
    """Of a frame of 8 bits."""
    if frame.format.name.startswith(("yuv", "nv")):
        frame = _centred(frame)
    return frame.to_ndarray(format="rgb24", interpolation=Interpolation.POINT | _ROUNDED)


def _centred(frame: Any) -> Any:
    """A copy does not say where its colour samples lie, which would shift them by a pixel."""
    copy = av.VideoFrame(frame.width, frame.height, frame.format.name)
    copy.colorspace, copy.color_range = frame.colorspace, frame.color_range
    for planes in zip(copy.planes, frame.planes, strict=True):
        width = min(plane.line_size for plane in planes)
        target, source = (np.frombuffer(one, np.uint8).reshape(one.height, -1) for one in planes)
        target[:, :width] = source[:, :width]
    return copy


def yuv_of(frame: Any, pixel_format: str, matrix: str) -> Any:
    """From full-range grey or RGB to limited-range YUV."""
    return frame.reformat(
        format=pixel_format,
        dst_colorspace=matrix,
        interpolation=Interpolation.AREA | _ROUNDED,
        src_color_range="JPEG",
        dst_color_range="MPEG",
    )
