"""Opening any readable file as a lazy `Stack`."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from napari_nonlocal.io import names
from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.errors import UnreadableError, dispensable, no_image, reading
from napari_nonlocal.noise.models import DataWarning
from napari_nonlocal.stack.axes import Layout, checked_letters
from napari_nonlocal.stack.source import Array, Origin, Stack

FilePath = str | os.PathLike[str]

_CHUNK_SIDE = 4096
_MOST_NAMED = 8


class Opened(NamedTuple):
    stack: Stack
    warnings: tuple[str, ...]
    guess: str  # states the axes, if the file does not

    @property
    def remarks(self) -> tuple[str, ...]:
        return *self.warnings, *filter(None, [self.guess])


def find_series(path: Path, axes: str | None = None) -> list[Series]:
    """`axes` may decide what is read: grey video as RGB, or a folder's files as one axis."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    axes = axes and checked_letters(axes)
    with reading(path):
        if kind := names.format_of(path):
            found = kind.reader().read(path, axes)
        elif path.is_dir():
            from napari_nonlocal.io.readers.sets.folder import read_folder

            found = read_folder(path, axes, find_series)
        else:
            from napari_nonlocal.io.readers import others

            found = others.read(path, axes)
    if not found:
        raise no_image(path)
    return found


def chosen_series(
    path: Path, found: list[Series], number: int | None
) -> tuple[Series, tuple[str, ...]]:
    """Without a number, the one that the file stands for, and a warning if there are more."""
    if number is not None:
        if not 0 <= number < len(found):
            raise UnreadableError(
                f"{path} has {len(found)} series, numbered from 0, and no {number}."
            )
        return found[number], ()
    number = next((n for n, one in enumerate(found) if one.is_own), 0)
    named = [f"{n}: {one.name}" for n, one in enumerate(found[:_MOST_NAMED]) if one.name]
    listed = f" ({'; '.join(named)}{'; …' if len(found) > _MOST_NAMED else ''})" if named else ""
    several = (
        f"{path.name} has {len(found)} series{listed}; this is "
        f"{f'number {number}' if number else 'the first'}. Choose one with `series`."
    )
    return found[number], (several,) if len(found) > 1 else ()


def read_contents(path: Path) -> Contents:
    with reading(path):
        return chosen_series(path, find_series(path), None)[0].load()


def open_file(
    path: FilePath, axes: str | None = None, series: int | None = None, *, with_dask: bool = True
) -> Opened:
    path = Path(path).expanduser().resolve()
    chosen = chosen_series(path, find_series(path, axes), series)
    return open_series(path, *chosen, axes, with_dask=with_dask)


def open_series(
    path: Path,
    series: Series,
    warnings: tuple[str, ...],
    axes: str | None,
    usual: str | None = None,
    *,
    with_dask: bool = False,
) -> Opened:
    """`axes` override the file's, while `usual` ones serve where there is nothing else to go by.

    A run reads the pixels directly, and need not wait for dask.array to be imported.
    """
    with reading(path):
        contents = series.load()
    pixels, stated = contents.pixels, checked_letters(axes) if axes else contents.axes
    try:
        options: list[str | None] = [axes] if axes else [_completed(stated, pixels.shape), usual]
        axes = _resolved(pixels.shape, options)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    # A step along T does not become one along Z because the axis was renamed.
    steps = [_valid(*contents.calibration.get(letter, (1.0, None))) for letter in axes]
    channels, appearance = pixels.shape[axes.index("C")] if "C" in axes else 1, contents.appearance
    if len(appearance.luts) != channels or "S" in axes:
        appearance = replace(appearance, luts=())
    stack = Stack(
        as_dask(pixels, axes) if with_dask else pixels,
        axes,
        scale=tuple(step for step, _ in steps),
        units=tuple(unit for _, unit in steps),
        channel_names=_channel_names(contents.channel_names, channels),
    )
    files = tuple(dict.fromkeys((path, *series.files)))
    origin = Origin(pixels, files, appearance, stated, contents.coarser)
    object.__setattr__(stack, "_origin", origin)
    sizes = ", ".join(f"{letter} {size}" for letter, size in zip(axes, pixels.shape, strict=True))
    guess = f"{path.name} does not name its axes. {axes} ({sizes}) is a guess; `axes` overrides it."
    is_guessed = axes not in (stated, usual)
    return Opened(stack, (*warnings, *contents.warnings), guess if is_guessed else "")


def as_dask(pixels: Array, axes: str) -> Array:
    import dask.array as da

    planes = tuple(_CHUNK_SIDE if letter in "YXS" else 1 for letter in axes)
    meta = np.empty((0,) * len(axes), pixels.dtype)
    return da.from_array(
        pixels, getattr(pixels, "chunks", planes), name=False, fancy=False, meta=meta
    )


def pyramid_of(stack: Stack) -> list[Array]:
    """The file's levels, from the finest, as far as they are whole and shrink only in space."""
    assert stack._origin
    levels, problems = [stack._origin.pixels], list[str]()
    with dispensable(stack._origin.files[0], "its coarser levels", problems):
        for level in stack._origin.coarser():
            if level.dtype == levels[0].dtype and _is_coarser(level, levels[-1], stack.axes):
                levels.append(level)
    for problem in problems:
        warn(problem, DataWarning, stacklevel=2)
    return levels


def _is_coarser(level: Array, finer: Array, axes: str) -> bool:
    if len(level.shape) != len(axes) or level.shape == finer.shape:
        return False
    sizes = zip(axes, level.shape, finer.shape, strict=True)
    return all(new <= old if letter in "ZYX" else new == old for letter, new, old in sizes)


def _resolved(shape: tuple[int, ...], options: list[str | None]) -> str:
    """The first that suits the shape."""
    for axes in options:
        with suppress(ValueError):
            return Layout.resolve(shape, axes).axes
    return Layout.resolve(shape, options[0]).axes


def _completed(axes: str, shape: tuple[int, ...]) -> str | None:
    """The axes, if at most one is unnamed: that is T, else Z. None leaves it to the default."""
    if axes.count("?") == 1 and {"Y", "X"} <= set(axes) and len(shape) <= 6:
        return axes.replace("?", next((letter for letter in "TZC" if letter not in axes), "?"))
    return None if "?" in axes else axes


def _channel_names(found: tuple[str, ...], channels: int) -> tuple[str, ...]:
    return found if len(found) == channels and any(found) else ()


def _valid(step: Any, unit: str | None) -> tuple[float, str | None]:
    return (float(step), unit) if math.isfinite(step) and step > 0 else (1.0, None)
