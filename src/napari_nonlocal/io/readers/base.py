"""What every reader gives: a file's series, and for each its pixels and what is said of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from napari_nonlocal.kernels.machine.interrupt import Cancelled
from napari_nonlocal.stack.appearance import Appearance
from napari_nonlocal.stack.source import Array

Calibration = dict[str, tuple[float, str | None]]  # for each letter, a step and its unit


class UnreadableError(ValueError):
    """A file is damaged, or not of a kind that can be read."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever error its format's library raises."""
    try:
        yield
    except (UnreadableError, PermissionError, MemoryError, Cancelled):
        raise
    except ModuleNotFoundError as error:
        raise missing_library(path, str(error.name).partition(".")[0]) from error
    except FileNotFoundError as error:
        raise UnreadableError(f"Cannot read {path}: {error}") from error
    except Exception as error:
        raise UnreadableError(
            f"Cannot read {path}: it is truncated, corrupt, or not what its name says "
            f"({str(error) or type(error).__name__})."
        ) from error


def missing_library(path: Path, name: str) -> UnreadableError:
    return UnreadableError(
        f"Reading {path} needs the package {name}. Install it with: pip install {name}\n"
        'For all formats: pip install "napari-nonlocal[formats]"'
    )


def truncated(path: Path) -> UnreadableError:
    return UnreadableError(f"{path} is truncated: it ends before its last frame does.")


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


def mean_step(values: Sequence[float], unit: str) -> tuple[float, str | None]:
    """Between times or places that were noted frame by frame. 0 stands for unknown."""
    return (abs(values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 0.0), unit
