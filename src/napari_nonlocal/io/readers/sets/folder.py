"""A folder as the series that its files make."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_nonlocal.io import formats, names
from napari_nonlocal.io.formats import Format
from napari_nonlocal.io.readers.base import Contents, Series, listed
from napari_nonlocal.io.readers.errors import UnreadableError
from napari_nonlocal.io.readers.sets.stacking import Finder, stacked

_DEEPEST = 2  # levels of subfolders
_THUMBNAIL = re.compile(r"_thumb(?![a-z])|_Thumb\b|^Chan[A-D]_Preview")  # ImageXpress, ThorImage


def read_folder(folder: Path, axes: str | None, find: Finder) -> list[Series]:
    kinds, skipped = _readable(folder)
    found, left = list[Series](), list(kinds)
    while left and _is_a_set(members := find(first := (_frames(left, kinds) or left)[0])):
        covered = {file for one in members for file in one.files}
        known = {(one.name, one.files) for one in found}
        found += [
            replace(one, is_own=True) for one in members if (one.name, one.files) not in known
        ]
        left = [file for file in left if file != first and file not in covered]
    left = [file for file in left if not (found and kinds[file] is formats.COMPANION)]
    if not found and (frames := _frames(left, kinds)):
        together = getattr(kinds[frames[0]].reader(), "read_together", lambda _: None)
        found = together(frames) or stacked(folder, frames, axes, find)
        left = [file for file in left if kinds[file] is not kinds[frames[0]]]
    elif not found:  # each is a whole experiment
        found = [_named(one, file) for file in left for one in find(file)]
        left = []
    if not (left := [*left, *skipped]):
        return found
    warning = (
        f"{folder.name}: {len(left)} items are no part of its stack, and are left out: "
        f"{listed([path.name for path in left])}."
    )
    return [replace(one, load=partial(_warned, one.load, warning)) for one in found]


def _frames(files: list[Path], kinds: dict[Path, Format]) -> list[Path]:
    """Those of the commonest kind that makes stacks. Arrays beside pictures are their analysis."""
    counts = Counter(kinds[file] for file in files if kinds[file].is_frames)
    commonest = max(counts, key=lambda kind: (kind is not formats.NPY, counts[kind]), default=None)
    return [file for file in files if kinds[file] is commonest]


def _is_a_set(found: list[Series]) -> bool:
    return len({file for one in found for file in one.files}) > 1


def _named(series: Series, file: Path) -> Series:
    return replace(
        series,
        name=f"{file.name} {series.name}".strip(),
        files=series.files or (file,),
        is_own=True,
    )


def _warned(load: Callable[[], Contents], warning: str) -> Contents:
    return load().warning(warning)


def _readable(folder: Path) -> tuple[dict[Path, Format], list[Path]]:
    """Its files, or else those of its subfolders; and the subfolders that are left out."""
    level = [folder]
    for _ in range(_DEEPEST + 1):
        entries = [
            path
            for one in level
            for path in names.visible_in(one)
            if not _THUMBNAIL.search(path.name)
        ]
        kinds = {path: kind for path in entries if (kind := names.format_of(path))}
        level = [path for path in entries if path.is_dir() and path not in kinds]
        if kinds:
            return kinds, [one for one in level if any(map(names.format_of, names.visible_in(one)))]
    raise UnreadableError(f"{folder} holds no file that can be read.")
