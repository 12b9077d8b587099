"""Opening a TIFF file with tifffile's log off the screen, and telling whether it is whole."""

import logging
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tifffile

from napari_nonlocal.io.readers.errors import UnreadableError, no_image, truncated

Options = tuple[tuple[str, Any], ...]  # of `TiffFile`

# Their series are worked out here. For ScanImage, tifffile would guess where pages lie.
_OWN_DIALECTS = {"is_mmstack": False, "is_ndtiff": False, "is_scanimage": False}


@contextmanager
def inspected(path: Path, options: Options = ()) -> Iterator[tifffile.TiffFile]:
    """What tifffile would log is found from the file itself, and is then said as a warning."""
    thread = threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    tifffile.logger().addFilter(is_from_elsewhere)
    try:
        with tifffile.TiffFile(path, **_OWN_DIALECTS | dict(options)) as tiff:
            if not tiff.pages:
                raise truncated(path) if _next_page(tiff) != 0 else no_image(path, "it has no page")
            yield tiff
    finally:
        tifffile.logger().removeFilter(is_from_elsewhere)


def require_whole(tiff: tifffile.TiffFile, *, may_point_to_the_end: bool = False) -> None:
    """At a break in the chain of pages, tifffile carries on with those that it has."""
    path, offset = Path(tiff.filehandle.path), _next_page(tiff)
    if offset == 0 or (may_point_to_the_end and offset == path.stat().st_size):
        return
    if offset is None or offset >= path.stat().st_size:
        raise truncated(path)
    if not any(page.offset == offset for page in tiff.pages):  # a loop loses nothing
        raise UnreadableError(f"{path} is truncated or corrupt after page {len(tiff.pages)}.")


def _next_page(tiff: tifffile.TiffFile) -> int | None:
    """Return where the last page says that another lies; None if the file ends before it says."""
    with Path(tiff.filehandle.path).open("rb") as file:
        file.seek(tiff.pages.next_page_offset)
        data = file.read(tiff.tiff.offsetsize)
    return (
        struct.unpack(tiff.tiff.offsetformat, data)[0] if data[tiff.tiff.offsetsize - 1 :] else None
    )


def tags_left_out(tiff: tifffile.TiffFile) -> tuple[str, ...]:
    """A warning, if tifffile has dropped tags of the first page, whose values it cannot find."""
    tiff.filehandle.seek((page := tiff.pages.first).offset)
    (count,) = struct.unpack(tiff.tiff.tagnoformat, tiff.filehandle.read(tiff.tiff.tagnosize))
    lost = count - len(page.tags)
    warning = f"{tiff.filename}: {lost} of its tags could not be read, so metadata may be missing."
    return (warning,) if lost > 0 else ()
