"""Results that later tasks still need: in memory up to a budget, and beyond it in scratch files."""

import itertools
import tempfile
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SCRATCH_PREFIX = "napari-nonlocal-scratch-"


class Store:
    def __init__(self, budget: int, parent: Path | None) -> None:
        """Scratch files go into a folder in `parent`, or else in the system's temporary one."""
        self._parent = parent
        self._budget, self._held = budget, 0
        self._arrays: dict[Hashable, NDArray[Any]] = {}
        self._sizes: dict[Hashable, int] = {}
        self._files: dict[Hashable, Path] = {}
        self._numbers = itertools.count()
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def __contains__(self, key: Hashable) -> bool:
        return key in self._arrays or key in self._files

    def __getitem__(self, key: Hashable) -> NDArray[Any]:
        return (
            self._arrays[key] if key in self._arrays else np.load(self._files[key], mmap_mode="c")
        )

    def put(self, key: Hashable, array: NDArray[Any], *, is_borrowed: bool = False) -> None:
        """A borrowed array is a view of the user's own, and takes no memory."""
        self._arrays[key] = array
        if not is_borrowed:
            self._sizes[key] = array.nbytes
            self._held += array.nbytes

    def drop(self, key: Hashable) -> None:
        self._arrays.pop(key, None)
        self._held -= self._sizes.pop(key, 0)
        if path := self._files.pop(key, None):
            path.unlink()

    def make_room(self, wait_for: Callable[[Any], int]) -> None:
        """Write out what has longest to wait, in tasks; never what is about to be used."""
        while self._held > self._budget and wait_for(key := max(self._sizes, key=wait_for)) > 0:
            self._folder = self._folder or tempfile.TemporaryDirectory(
                prefix=SCRATCH_PREFIX, dir=self._parent, ignore_cleanup_errors=True
            )
            path = Path(self._folder.name) / f"{next(self._numbers)}.npy"
            try:
                np.save(path, self._arrays[key])
            except OSError as error:
                raise OSError(
                    f"Cannot write scratch files in {path.parent.parent} ({error}). Free some "
                    f"space there{'' if self._parent else ', or set TMPDIR to another folder'}."
                ) from error
            self.drop(key)
            self._files[key] = path

    def close(self) -> None:
        self._arrays.clear()
        if self._folder:
            self._folder.cleanup()
