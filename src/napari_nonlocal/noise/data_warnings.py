"""Every warning about the data. Each is one line, with its cause and its remedy."""

import re
from typing import NamedTuple


class WarningMessage(NamedTuple):
    headline: str
    text: str
    setting: str | None = None  # the one that deals with it, and so silences it
    is_between_frames: bool = False  # so that across="none" avoids it

    @property
    def kind(self) -> str:
        """Its text without the figures."""
        return re.sub(r"[\d.,-]", "", self.text)

    def format(self, *values: object) -> "WarningMessage":
        return self._replace(text=self.text.format(*values))


NO_NOISE = WarningMessage(
    "No noise was found",
    "No noise was found, so nothing is changed. The data may be smoothed or compressed; give a "
    "noise model to denoise them anyway.",
)
NO_NOISE_IN_COLOUR = WarningMessage(
    "One colour has no noise",
    "No noise was found in colour {}, so it is not changed. Give a model to denoise it anyway.",
)
SMOOTHED = WarningMessage(
    "The data look smoothed",
    "The data look smoothed, upsampled or demosaiced ({}). The model allows for it, but raw data "
    "denoise better.",
)
COMPRESSED = WarningMessage(
    "The data look compressed",
    "The data look compressed, as in JPEG or video. The model allows for it, but raw data denoise "
    "better.",
)
REPEATED = WarningMessage(
    "Some frames are repeated",
    "Some frames are repeated exactly. Remove the duplicates, or denoise with across='none'.",
    is_between_frames=True,
)
BLENDED = WarningMessage(
    "Frames share their noise",
    "Neighbouring frames share their noise: they look smoothed or interpolated across frames. Try "
    "across='none'.",
    is_between_frames=True,
)
INTERLEAVED = WarningMessage(
    "Frames look interleaved",
    "Frames alternate with a period of {0}, as if channels or slices were interleaved. Reshape to "
    "(-1, {0}, Y, X), with axes 'TCYX' or 'TZYX'.",
)
CLIPPED = WarningMessage(
    "The data are clipped",
    "The data are clipped at {:g}, the {} of their range ({:.2%} of pixels), so intensities near "
    "it are biased. If they matter, {}.",
)
SATURATING = WarningMessage(
    "Bright areas look saturated",
    "The noise falls above about {:.4g}: the detector saturates there, or the data were "
    "tone-mapped. Bright areas may be biased; lower the exposure, or use linear data.",
)
STRIPES = WarningMessage(
    "Stripes will be kept",
    "{} stripes, about {:.1f} times the noise, will be kept as structure. Turn on remove_stripes.",
    "remove_stripes",
)
BANDS = WarningMessage(
    "Rolling bands will be kept",
    "{} bands roll from frame to frame, about {:.1f} times the noise, and will be kept as "
    "structure. Look for a flickering lamp or mains hum.",
)
RIPPLE = WarningMessage(
    "A ripple will be kept",
    "A {} with a period of {:.1f} pixels, about {:.1f} times the noise, will be kept as structure. "
    "If it is interference, remove it first with a notch filter.",
)
HOT_PIXELS = WarningMessage(
    "Hot pixels will be kept",
    "{} hot or dead pixels will be kept as spots. Turn on remove_hot_pixels.",
    "remove_hot_pixels",
)
FIXED_PATTERN = WarningMessage(
    "A fixed pattern will be kept",
    "A fixed pattern, about {:.1f} times the noise, will be kept as texture. Subtract a dark "
    "frame; remove_hot_pixels replaces only its {} worst pixels.",
    "remove_hot_pixels",
)
MISFIT = WarningMessage(
    "The noise model fits badly",
    "Near intensity {:.4g} the noise's variance is {:.2g} times the model's: the data may be "
    "tone-mapped or processed. Check the result there, or use raw data.",
)
UNEVEN = WarningMessage(
    "The noise is uneven",
    "The noise changes over frames or over the field, which cannot be modelled while frames share "
    "their noise. Use the raw data, or denoise the frames as channels.",
)
