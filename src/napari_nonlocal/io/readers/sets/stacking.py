"""Stacks from files that each hold a frame, a volume or a part of a movie."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_nonlocal.io import names
from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.errors import UnreadableError, reading
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.io.readers.sets.file_names import COUNTER, places_of
from napari_nonlocal.stages.box import Index

Finder = Callable[[Path], list[Series]]
Item = tuple[Path, int | None]  # a file, or one step along its own axis of time

_FILES_KEPT_OPEN = 4


def _load(find: Finder, path: Path) -> Contents:
    found = find(path)
    with reading(path):
        contents = next((one for one in found if one.is_own), found[0]).load()
    if len(found) > 1:
        warning = f"{path.name} has {len(found)} series, of which the folder's stack takes one."
        return replace(contents, warnings=(warning, *contents.warnings))
    return contents


class _Members(Frames):
    def __init__(
        self, folder: Path, items: list[Item], find: Finder, probe: int, axis: int
    ) -> None:
        self.path, self._items, self._find, self._axis = folder, items, find, axis
        self._recent: dict[Path, Any] = {}
        self._first, pixels = items[probe][0], self._pixels(items[probe][0])
        self.shape, self.dtype = (len(items), *self._shape(pixels, items[probe][1])), pixels.dtype

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": {}}

    def _pixels(self, file: Path) -> Any:
        if (pixels := self._recent.get(file)) is None:
            pixels = _load(self._find, file).pixels
            self._recent = dict([*self._recent.items(), (file, pixels)][-_FILES_KEPT_OPEN:])
        return pixels

    def _shape(self, pixels: Any, step: int | None) -> tuple[int, ...]:
        return tuple(n for axis, n in enumerate(pixels.shape) if step is None or axis != self._axis)

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        file, step = self._items[place[0]]
        pixels = self._pixels(file)
        if (self._shape(pixels, step), pixels.dtype) != (self.shape[1:], self.dtype):
            raise UnreadableError(
                f"{file} has {pixels.dtype} frames of shape {self._shape(pixels, step)}, but "
                f"{self._first.name} has {self.dtype} of {self.shape[1:]}; the frames of a stack "
                "must be alike."
            )
        return pixels[box if step is None else (*box[: self._axis], step, *box[self._axis :])]


def stacked(folder: Path, files: list[Path], axes: str | None, find: Finder) -> list[Series]:
    if len(files) == 1:  # it may have series of its own
        return [replace(one, files=one.files or tuple(files)) for one in find(files[0])]
    first = _load(find, files[0])
    places = places_of(
        [file.relative_to(folder).with_name(names.stem_of(file)).as_posix() for file in files]
    )
    found = _by_place(folder, files, places, first, find)
    if axes and len(axes) == len(first.axes) + 1 and len(found[0].load().axes) != len(axes):
        # The user counts the files as one axis.
        whole = replace(first, axes=first.axes.replace("T", "Z").replace("?", "Z"))
        return _by_place(
            folder, files, [{"T": n} for n in range(len(files))], whole, find, joins=False
        )
    return found


def _by_place(
    folder: Path,
    files: list[Path],
    places: list[dict[str, Any]],
    first: Contents,
    find: Finder,
    *,
    joins: bool = True,
) -> list[Series]:
    """Files follow each other along an axis that both they and their names have."""
    named, inner, guessed = set(places[0]), first.axes, ""
    if COUNTER in named:
        guessed = next(
            (a for a in "TZC" if a not in named and (a == "T" or a not in inner)), COUNTER
        )
        places = [{guessed if k == COUNTER else k: v for k, v in one.items()} for one in places]
        if (
            guessed == "T"
            and "T" not in inner
            and inner.count("?") == 1
            and inner.endswith(("YX", "YXS"))
        ):
            inner = inner.replace("?", "T")
    joined = next((a for a in "TZC" if a in inner and a in places[0] and joins), "")
    items: list[Item] = [(file, None) for file in files]
    if joined:
        steps = [_steps(_load(find, file), len(inner), inner.index(joined)) for file in files]
        items = [(file, n) for file, own in zip(files, steps, strict=True) for n in own]
        places = [
            p | {joined: (p[joined], n or 0)}
            for p, own in zip(places, steps, strict=True)
            for n in own
        ]
    if joined and joined in first.axes:
        guessed = guessed.replace(joined, "")
    load = partial(_contents, folder, items, find, inner, joined, guessed)
    return [
        Series(partial(load, one), one.name, tuple(dict.fromkeys(items[n][0] for n in one.numbers)))
        for one in arranged(places)
    ]


def _steps(contents: Contents, dimensions: int, axis: int) -> list[int | None]:
    """A file with one frame has no axis for it."""
    return [*range(contents.pixels.shape[axis])] if len(contents.axes) == dimensions else [None]


def _contents(
    folder: Path,
    items: list[Item],
    find: Finder,
    inner: str,
    joined: str,
    guessed: str,
    order: Arrangement,
) -> Contents:
    members = _Members(folder, items, find, order.numbers[0], inner.find(joined))
    members[order.numbers[-1]]  # a stray file is most often the last, and is better found now
    channels = [_load(find, items[n][0]) for n in order.along("C")[: 1 if joined == "C" else None]]
    first, luts = channels[0], tuple(lut for one in channels for lut in one.appearance.luts)
    contents = order.contents(
        members,
        inner.replace(joined, "", 1) if joined else inner,
        calibration=first.calibration,
        channel_names=tuple(name for one in channels for name in one.channel_names),
        appearance=replace(first.appearance, luts=luts),
        warnings=first.warnings,
    )
    axes = contents.axes
    if (
        "?" not in axes
        and guessed in set("TZC")
        and guessed == next((a for a in "TZC" if a == guessed or a not in axes), "")
    ):
        axes = axes.replace(guessed, "?")  # which stands for the same letter, and is then stated
    return replace(contents, axes=axes)
