"""What each axis of an array means, and how a piece of it becomes a block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Halo, Region
from napari_nonlocal.stages.box import Box, grown, region_of, with_span
from napari_nonlocal.stages.stage import colour_count

LETTERS = "TZCYXS"
FULL_AXES = "CSTZYX"
_MOST_SAMPLES = 4
_NAMES = {
    "T": ("t", "time", "frame", "frames"),
    "Z": ("z", "depth", "slice", "plane"),
    "C": ("c", "ch", "channel", "channels"),
    "Y": ("y", "row", "rows"),
    "X": ("x", "col", "column", "columns"),
    "S": ("s", "rgb", "rgba", "sample", "samples", "color", "colour"),
}


def axes_from_names(names: tuple[object, ...]) -> str | None:
    """Letters for names such as ("time", "y", "x"), if every name is known."""
    letters = {name: letter for letter, known in _NAMES.items() for name in known}
    found = [letters.get(str(name).lower(), "") for name in names]
    return "".join(found) if all(found) else None


def unnamed_axes(shape: tuple[int, ...]) -> str:
    """For a file's bare array, with "?" for each axis that is not plainly Y or X."""
    return "YX" if len(shape) == 2 else "?" * len(shape)


@dataclass(frozen=True)
class Layout:
    """An array's shape, its axes, and those that patches extend across."""

    shape: tuple[int, ...]
    axes: str
    across: str | None
    also_across: str | None = None  # Z, with T

    @classmethod
    def resolve(cls, shape: tuple[int, ...], axes: str | None, across: str = "auto") -> "Layout":
        axes = _default_axes(shape) if axes is None else _checked_axes(shape, axes)
        return cls(shape, axes, *_depth_axes(dict(zip(axes, shape, strict=True)), across))

    def size(self, letter: str | None) -> int:
        return self.shape[self.axes.index(letter)] if letter and letter in self.axes else 1

    @property
    def colours(self) -> int:
        """The number of samples that are denoised together."""
        return colour_count(self.size("S"))

    @property
    def across_name(self) -> str:
        return (self.across or "none") + (self.also_across or "")

    @property
    def grid(self) -> str:
        """The letters of a stage's frames, slices, rows and columns."""
        frames = self.across or ("T" if self.size("T") > 1 else "Z")
        return f"{frames}{'TZ'.replace(frames, '')}YX"

    def box(self, **spans: range) -> Box:
        """Return the box with these spans, by their letters, and all of the other axes."""
        return tuple(spans.get(letter, range(self.size(letter))) for letter in self.axes)

    def from_grid(self, box: Box, channel: int) -> Box:
        """Turn a box of the stages' grid into one of the stack."""
        return self.box(C=range(channel, channel + 1), **dict(zip(self.grid, box, strict=True)))

    def to_grid(self, box: Box) -> Box:
        spans = dict(zip(self.axes, box, strict=True))
        return tuple(spans.get(letter, range(1)) for letter in self.grid)

    def channel_of(self, box: Box) -> int:
        return box[self.axes.index("C")].start if "C" in self.axes else 0

    def padded(self, box: Box, halo: Halo) -> tuple[Box, Region]:
        """Add a halo to a box, and say where the box lies in `as_block` of the padded one."""
        margins = {self.across: halo.depth, "Y": halo.lateral, "X": halo.lateral}
        padded = grown(box, self.shape, [margins.get(letter, 0) for letter in self.axes])
        inner, outer = self.to_grid(box), self.to_grid(padded)
        if not self.across:
            inner, outer = with_span(inner, 0, 0, 1), with_span(outer, 0, 0, 1)
        return padded, region_of(inner, outer)

    def on_grid(self, piece: NDArray[Any]) -> NDArray[Any]:
        """View a piece of one channel as (samples, frames, slices, height, width)."""
        return self._viewed(piece, ("S", *self.grid))

    def as_block(self, piece: NDArray[Any]) -> NDArray[Any]:
        """View a piece as (samples, depth, height, width). Its other axes have length 1."""
        return self._viewed(piece, ("S", self.across or "-", "Y", "X"))

    def in_full(self, piece: NDArray[Any]) -> NDArray[Any]:
        """View a piece with all six axes, in the order of `FULL_AXES`."""
        return self._viewed(piece, tuple(FULL_AXES))

    def _viewed(self, piece: NDArray[Any], letters: tuple[str, ...]) -> NDArray[Any]:
        spare = tuple(n for n, letter in enumerate(self.axes) if letter not in letters)
        kept = [letter for letter in self.axes if letter in letters]
        order = [kept.index(letter) for letter in letters if letter in kept]
        missing = tuple(n for n, letter in enumerate(letters) if letter not in kept)
        return np.expand_dims(piece.squeeze(spare).transpose(order), missing)


def _default_axes(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return "YX"
    if len(shape) == 3 and shape[-1] > _MOST_SAMPLES:
        return "TYX"
    example = "'YXS' for RGB or 'YXC' for channels" if len(shape) == 3 else "'TCYX' or 'TZCYX'"
    raise ValueError(
        f"Cannot tell what the axes of shape {shape} are. Give axes, one letter each from "
        f"{LETTERS}, such as {example}."
    )


def checked_letters(axes: object) -> str:
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string such as 'TYX', not {axes!r}.")
    letters = axes.upper()
    if unknown := sorted(set(letters) - set(LETTERS)):
        raise ValueError(f"axes {axes!r} has the unknown letter {unknown[0]!r}; use {LETTERS}.")
    if len(set(letters)) < len(letters):
        raise ValueError(f"axes {axes!r} repeats a letter; each axis needs its own.")
    return letters


def _checked_axes(shape: tuple[int, ...], axes: str) -> str:
    letters = checked_letters(axes)
    if len(letters) != len(shape):
        raise ValueError(
            f"axes {axes!r} names {len(letters)} axes, but the data have {len(shape)}: {shape}."
        )
    if not {"Y", "X"} <= set(letters):
        raise ValueError(f"axes {axes!r} must include Y and X.")
    if "S" in letters and (samples := shape[letters.index("S")]) > _MOST_SAMPLES:
        raise ValueError(
            f"S in axes {axes!r} is for RGB or RGBA, but has length {samples}; use C for channels."
        )
    return letters


def checked_across(across: object) -> str:
    choice = across.upper() if isinstance(across, str) else None
    if choice not in ("AUTO", "T", "Z", "TZ", "ZT", "NONE"):
        raise ValueError(f"across must be 'auto', 'T', 'Z', 'TZ' or 'none', not {across!r}.")
    return choice.replace("ZT", "TZ")


def _depth_axes(sizes: dict[str, int], across: str) -> tuple[str | None, str | None]:
    choice = checked_across(across)
    letters = {"AUTO": "TZ", "NONE": ""}.get(choice, choice)
    if choice != "AUTO" and (missing := set(letters) - set(sizes)):
        raise ValueError(
            f"across={across!r}, but the axes {''.join(sizes)} have no {min(missing)}."
        )
    first, second, *_ = *(letter for letter in letters if sizes.get(letter, 1) > 1), None, None
    return first, second if choice == "TZ" else None
