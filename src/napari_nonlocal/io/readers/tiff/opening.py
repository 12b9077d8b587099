"""Opening a TIFF file so that damage is an error, and tifffile's log stays off the screen."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tifffile

from napari_nonlocal.io.readers.base import UnreadableError

Options = tuple[tuple[str, Any], ...]  # of `TiffFile`

_SIGNS_OF_DAMAGE = re.compile("invalid page offset|corrupt|invalid offset")
# Their series are worked out here. For ScanImage, tifffile would guess where pages lie.
_OWN_DIALECTS = {"is_mmstack": False, "is_ndtiff": False, "is_scanimage": False}


@contextmanager
def opened(path: Path, options: Options = ()) -> Iterator[tifffile.TiffFile]:
    with tifffile.TiffFile(path, **_OWN_DIALECTS | dict(options)) as tiff:
        yield tiff


@contextmanager
def inspected(
    path: Path, options: Options = (), *, harmless: str = ""
) -> Iterator[tifffile.TiffFile]:
    """tifffile only logs a broken chain of pages, and carries on with the frames that it has."""
    complaints, thread = [], threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.thread == thread and _SIGNS_OF_DAMAGE.search(message):
            complaints.append(message)
        return record.thread != thread

    tifffile.logger().filters.insert(0, note)  # first, since one inspection may lie within another
    try:
        with opened(path, options) as tiff:
            yield tiff
    finally:
        tifffile.logger().removeFilter(note)
        if damage := [one for one in complaints if not (harmless and re.search(harmless, one))]:
            raise UnreadableError(f"{path} is truncated or corrupt: {damage[0]}")
