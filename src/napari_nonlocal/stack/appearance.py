"""How a file wants to be shown, which its result takes over."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

COLOURS = {  # in ImageJ's order for channels
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "gray": (255, 255, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
}
USUAL_COLOURS, WHITE = tuple(COLOURS.values()), COLOURS["gray"]


@dataclass(frozen=True)
class LookupTable:
    """Of one channel."""

    table: bytes  # 256 reds, then the greens and the blues
    limits: tuple[float, float] | None = None

    @classmethod
    def of(
        cls,
        colour: tuple[int, ...] = WHITE,
        limits: tuple[float, float] | None = None,
        *,
        inverted: bool = False,
    ) -> "LookupTable":
        """A ramp from black. A channel that would be black throughout is shown white."""
        ramp = np.linspace(0, colour[:3] if any(colour[:3]) else WHITE, 256).round().T
        return cls(ramp[:, :: -1 if inverted else 1].astype(np.uint8).tobytes(), limits)

    @property
    def levels(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.table, np.uint8).reshape(3, 256)

    @property
    def inverted(self) -> bool:
        return bool(self.levels[:, 0].sum() > self.levels[:, -1].sum())

    @property
    def colour(self) -> tuple[int, ...]:
        """At the bright end, for formats that have no place for a table."""
        return tuple(self.levels[:, 0 if self.inverted else -1].tolist())


@dataclass(frozen=True)
class Timing:
    """When each frame of a video is shown."""

    tick: Fraction  # in seconds
    stamps: tuple[int, ...] = field(repr=False)  # in ticks from the first frame

    @property
    def mean_interval(self) -> float:
        return float(self.tick * self.stamps[-1] / (len(self.stamps) - 1))


@dataclass(frozen=True)
class Playback:
    """Of a video. The codes are those of ITU-T H.273, in which 2 is unknown."""

    bits: int = 8
    pixel_shape: Fraction = Fraction(1)  # width over height
    matrix: int = 2
    primaries: int = 2
    transfer: int = 2
    sound: Path | None = None  # the file to take it from
    top_field_first: bool | None = None  # None if it is progressive
    timing: Timing | None = None  # if its frames are unevenly spaced


@dataclass(frozen=True)
class Appearance:
    luts: tuple[LookupTable, ...] = ()  # one for each channel, or none
    mode: str | None = None  # as ImageJ shows channels: composite, color or grayscale
    # For Z, Y and X: where the first pixel lies on the stage, and the unit of that.
    position: dict[str, tuple[float, str | None]] = field(default_factory=dict)
    playback: Playback | None = None
