"""From planes that know their place to stacks, with every plane accounted for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from natsort import natsorted
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Contents, Series, listed
from napari_nonlocal.io.readers.pixels.lazy import Frames, LazyPixels, View
from napari_nonlocal.stages.box import Index

# Labels that sort, under "T", "Z" and "C". Any other key, such as a position, tells series apart.
Place = Mapping[str, Any]

SERIES_AXIS = "P"

_LETTERS = "TZC"
_ABSENT = -1


class Tabled(Frames):
    """The planes whose numbers are in a table, with its axes in front."""

    def __init__(self, planes: LazyPixels, table: NDArray[np.int64]) -> None:
        self.path, self.dtype, self._planes, self._table = planes.path, planes.dtype, planes, table
        self.shape, self.leading = (*table.shape, *planes.shape[1:]), table.ndim

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        number = int(self._table[place])
        return np.zeros((), self.dtype) if number == _ABSENT else self._planes[number, *box]


@dataclass(frozen=True)
class Arrangement:
    """One series."""

    name: str
    table: NDArray[np.int64]  # the planes' numbers, by T, Z and C
    labels: dict[str, list[Any]]
    warnings: tuple[str, ...]

    @property
    def numbers(self) -> list[int]:
        return self.table[self.table != _ABSENT].tolist()

    def along(self, letter: str) -> list[int]:
        """For each step of one axis that has planes, the first of them."""
        rows = np.moveaxis(self.table, _LETTERS.index(letter), 0).reshape(
            -1, self.table.size // len(self.labels[letter])
        )
        return [int(row[row != _ABSENT][0]) for row in rows if (row != _ABSENT).any()]

    def contents(self, planes: LazyPixels, axes: str, **described: Any) -> Contents:
        """`planes` lie along a first axis, and each has `axes`."""
        leading = "".join(a for a, n in zip(_LETTERS, self.table.shape, strict=True) if n > 1)
        warnings = (
            *described.pop("warnings", ()),
            *(f"{planes.path.name}: {text}" for text in self.warnings),
        )
        pixels = Tabled(planes, self.table.squeeze())
        return Contents(pixels, leading + axes, warnings=warnings, **described)


def arranged(places: Sequence[Place], absent: Set[int] = frozenset()) -> list[Arrangement]:
    """`absent` numbers the places that a file lists without having stored their planes."""
    groups = defaultdict(list)
    for number, place in enumerate(places):
        groups[tuple((k, v) for k, v in place.items() if k not in set(_LETTERS))].append(number)
    shared = set.intersection(*map(set, groups)) if groups else set()
    return [
        _arrangement(
            ", ".join(f"{k} {v}".strip() for k, v in key if (k, v) not in shared),
            groups[key],
            places,
            absent,
        )
        for key in natsorted(groups, key=str)
        if not set(groups[key]) <= absent
    ]


def _arrangement(
    name: str, numbers: list[int], places: Sequence[Place], unstored: Set[int]
) -> Arrangement:
    labels, indices = {}, []
    for letter in _LETTERS:
        own = [places[n].get(letter, 0) for n in numbers]
        labels[letter] = sorted(set(own))
        ranks = {label: rank for rank, label in enumerate(labels[letter])}
        indices.append([ranks[label] for label in own])
    table = np.full([len(one) for one in labels.values()], _ABSENT, np.int64)
    table[tuple(indices)] = numbers

    axis, kept = _whole_part(~np.isin(table, [_ABSENT, *unstored]))
    table = table[(slice(None),) * axis + (kept,)]
    left_out = len(numbers) - int(np.sum(table != _ABSENT))
    table[np.isin(table, [*unstored])] = _ABSENT
    labels[_LETTERS[axis]] = labels[_LETTERS[axis]][kept]
    warnings, absent = [], int(np.sum(table == _ABSENT))
    if left_out:
        warnings.append(
            f"{left_out} of {len(numbers)} frames are left out, since they repeat others or do not "
            "make a whole step of the stack, as when an acquisition is stopped."
        )
    if absent:
        warnings.append(f"{absent} of {table.size} frames were never stored, and read as zeros.")
    for letter in "TZ":
        if skips := _skips(labels[letter]):
            warnings.append(
                f"the numbers along {letter} skip after {listed(skips)}. What is there is closed "
                "up, so its steps are uneven."
            )
    return Arrangement(name, table, labels, tuple(warnings))


def _skips(labels: list[Any]) -> list[str]:
    """Return the whole numbers after which some are missing, if most of the steps are alike."""
    numbers = [one[0] if isinstance(one, tuple) and len(set(one)) == 1 else one for one in labels]
    if len(numbers) < 3 or not all(isinstance(one, int) for one in numbers):
        return []
    steps = np.diff(numbers)
    is_regular = np.mean(steps == steps.min()) >= 0.5 and not (steps % steps.min()).any()
    return [str(numbers[n]) for n in np.flatnonzero(steps > steps.min())] if is_regular else []


def _whole_part(present: NDArray[np.bool_]) -> tuple[int, slice]:
    """The steps of T or Z to keep, if dropping the first or the last leaves no gap."""
    options = []
    for axis in (0, 1):
        is_whole = np.asarray(present.all(axis=(1 - axis, 2)))
        kept = slice(int(not is_whole[0]), len(is_whole) - int(not is_whole[-1]))
        if is_whole[kept].size and is_whole[kept].all():
            options.append((is_whole[kept].size / is_whole.size, axis, kept))
    return max(options, key=lambda option: option[0])[1:] if options else (0, slice(None))


def split_into_series(whole: Series, wished: str | None) -> list[Series]:
    """Along each `SERIES_AXIS`, and unnamed axes for which no letter is left.

    Whoever names every axis gets the array as it is.
    """
    contents = whole.load()
    axes, pixels = contents.axes, contents.pixels
    if set(_LETTERS) <= set(axes):
        axes = axes.replace("?", SERIES_AXIS)
    apart = [n for n, letter in enumerate(axes) if letter == SERIES_AXIS]
    if not apart or len(wished or "") == len(axes):
        return [whole]
    kept = tuple(n for n in range(len(axes)) if n not in apart)
    views = (
        (at, View(pixels, kept, dict(zip(apart, at, strict=True))))
        for at in np.ndindex(*(pixels.shape[n] for n in apart))
    )
    parts = (
        (at, replace(contents, pixels=view, axes=axes.replace(SERIES_AXIS, "")))
        for at, view in views
    )
    return [
        Series.of(part, " ".join([whole.name, *map(str, at)]).strip(), whole.files)
        for at, part in parts
    ]
