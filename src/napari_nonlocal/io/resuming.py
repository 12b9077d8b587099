"""What identifies a run, and whether an interrupted one's tiles can be taken up."""

import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.io import names, recipe_text
from napari_nonlocal.stack.axes import checked_across
from napari_nonlocal.stack.sampling import fingerprint_sample
from napari_nonlocal.stack.source import Source

RUN_VERSION = 3

_MOST_FILES_COMPARED = 20_000
_AUTO_IN_VERSION_1 = ("auto", "group-wiener")


@dataclass(frozen=True)
class RunIdentity:
    """The contents of `run.json`."""

    input: str
    recipe: str  # as resolved
    tiling: list[int]
    asked: str | None = None  # the recipe before anything was measured; version 1 lacks it
    shard: Sequence[int] | None = None  # what is marked as done, if not a tile; from version 3
    format_version: int = RUN_VERSION
    same_input: str | None = None  # by an earlier release's reckoning; it is not stored

    @property
    def record(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "same_input"}

    @classmethod
    def read(cls, record: dict[str, Any], target: Path) -> "RunIdentity":
        if record.get("format_version") not in range(1, RUN_VERSION + 1):
            raise _refusal(target, "format version")
        if "input" not in record:  # version 1 also kept a record of copies, which never resume
            raise _refusal(target, "input")
        return cls(**record)

    def keeps_tiles_of(self, earlier: "RunIdentity", target: Path) -> bool:
        """Say whether the tiles that an interrupted run wrote are valid for this one.

        They are not if the same request now gives other automatic settings or other tiles, as after
        an upgrade. A request with another input or other settings is refused.
        """
        if earlier.input not in (self.input, self.same_input):
            raise _refusal(target, "input")
        if _settings(self.recipe) == _settings(earlier.recipe):
            return self.tiling == earlier.tiling
        if not self._repeats(earlier):
            raise _refusal(target, "recipe")
        return False

    def _repeats(self, earlier: "RunIdentity") -> bool:
        asked = _settings(self.asked or self.recipe)
        if earlier.asked is not None:
            return asked == _settings(earlier.asked)
        # Only the resolved recipe was kept, so compare what the user does not leave to the data.
        now, then = _settings(self.recipe), _settings(earlier.recipe)
        if asked["name"] == "auto" and then["name"] not in _AUTO_IN_VERSION_1:
            return False
        fixed = {key: value for key, value in asked.items() if value == now.get(key) != "auto"}
        return all(then.get(key, value) == value for key, value in fixed.items())


def _settings(recipe: str) -> dict[str, Any]:
    """What a recipe means, whichever release wrote it."""
    parts = recipe_text.from_toml(recipe)
    method = parts.pop("method")
    parts["across"] = checked_across(parts["across"])
    return parts | {"name": method.name} | method.model_dump(exclude_none=True)


def _refusal(target: Path, difference: str) -> ValueError:
    return ValueError(
        f"An interrupted run into {target} had another {difference}, so it cannot be resumed. "
        "Repeat that run, or ask to overwrite to start afresh."
    )


def fingerprints(source: Source) -> tuple[str, str]:
    """Pixels in memory are compared whole; others by a sample, and their files' sizes and dates.

    The second counts the opened file twice, as the first release did for many TIFF files.
    """
    array, layout = source.array, source.layout()
    digest = hashlib.sha256(f"{layout.shape} {array.dtype}".encode())
    if isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        pieces = list(array)
    else:
        pieces = list(itertools.chain(*fingerprint_sample(array, layout)))
    for piece in pieces:
        digest.update(np.ascontiguousarray(piece).data)
    first, second = (_with_files(digest.copy(), (*source.files[:n], *source.files)) for n in (0, 1))
    return first, second


def _with_files(digest: Any, paths: tuple[Path, ...]) -> str:
    files = (path.rglob("*") if names.is_zarr(path) else [path] for path in paths)
    listed = list(itertools.islice(itertools.chain(*files), _MOST_FILES_COMPARED + 1))
    if len(listed) <= _MOST_FILES_COMPARED:
        states = sorted(
            (file.stat().st_size, file.stat().st_mtime_ns) for file in listed if file.is_file()
        )
        digest.update(repr(states).encode())
    return digest.hexdigest()
