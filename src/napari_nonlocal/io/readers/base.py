"""What every reader gives: a file's series, and for each its pixels and what is said of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from napari_nonlocal.stack.appearance import Appearance
from napari_nonlocal.stack.source import Array

Calibration = dict[str, tuple[float, str | None]]  # for each letter, a step and its unit

_MOST_LISTED = 4


@dataclass(frozen=True)
class Contents:
    pixels: Array  # it pickles without its pixels, so that a cluster's workers read for themselves
    axes: str  # "?" where the file does not say
    calibration: Calibration = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    appearance: Appearance = field(default_factory=Appearance)
    recipe: str | None = None
    warnings: tuple[str, ...] = ()
    coarser: Callable[[], Sequence[Array]] = tuple  # opens a pyramid's other levels, for viewing

    def size(self, letter: str) -> int:
        return self.pixels.shape[self.axes.index(letter)] if letter in self.axes else 1

    def warning(self, *more: str) -> "Contents":
        return replace(self, warnings=tuple(dict.fromkeys((*self.warnings, *more))))


@dataclass(frozen=True)
class Series:
    """One image of a file or a set. A plate has thousands, so each is opened only on demand."""

    load: Callable[[], Contents]
    name: str = ""
    files: tuple[Path, ...] = ()  # that hold its pixels, if they are not just the one opened
    is_own: bool = True  # the first such is what the opened file stands for

    @classmethod
    def of(cls, contents: Contents, name: str = "", files: Sequence[Path] = ()) -> "Series":
        return cls(lambda: contents, name, tuple(files))


def listed(names: Sequence[str]) -> str:
    """The first few, for a message."""
    return ", ".join([*names[:_MOST_LISTED], *["…"] * (len(names) > _MOST_LISTED)])


def mean_step(values: Sequence[float], unit: str) -> tuple[float, str | None]:
    """Between times or places that were noted frame by frame. 0 stands for unknown."""
    return (abs(values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 0.0), unit
