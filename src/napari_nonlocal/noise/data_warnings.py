"""Every warning about the data. Each is one line, with its cause and its remedy."""

import re
from typing import NamedTuple


class WarningMessage(NamedTuple):
    headline: str
    text: str
    setting: str | None = None  # the one that deals with it, and so silences it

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
MASKED = WarningMessage(
    "Some pixels hold no measurement",
    "{:.1%} of the sampled pixels are constant fills or saturated areas. They are masked, and come "
    "back unchanged; the map 'masked' shows them.",
)
SHARED = WarningMessage(
    "Frames share their noise",
    "Neighbouring frames share their noise, as if they were repeated, averaged or interpolated "
    "(correlation {:.2f}). The model allows for it, but raw data denoise better.",
)
INTERLEAVED = WarningMessage(
    "Frames look interleaved",
    "Frames alternate with a period of {0}, as if channels or slices were interleaved. Reshape to "
    "(-1, {0}, Y, X), with axes 'TCYX' or 'TZYX'.",
)
MOSAIC = WarningMessage(
    "The data look like a colour mosaic",
    "Pixels alternate as in a Bayer mosaic that was not demosaiced, so little is removed. Denoise "
    "its four phases, such as [0::2, 1::2], as channels.",
)
WRAPPED = WarningMessage(
    "The values look wrapped",
    "The values jump across their whole range, as a wrapped phase does, so little is removed. "
    "Unwrap it first, or denoise its sine and cosine.",
)
DISPLACED = WarningMessage(
    "Odd rows are displaced",
    "Odd rows are displaced against even ones, as after a bidirectional scan or interlacing. That "
    "will be kept or blurred; correct the scan's phase first.",
)
SPECTRAL = WarningMessage(
    "The channels look like a spectrum",
    "The {} channels look like the bands of a spectrum, and channels are denoised apart. Name that "
    "axis Z, and neighbouring bands will help each other.",
)
TEXTURED = WarningMessage(
    "Texture hides the noise",
    "Texture or motion hides the noise, so a lower estimate is used, and some noise may stay. Give "
    "a noise model if you know it.",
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
