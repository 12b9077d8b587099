"""Which format a name stands for."""

from contextlib import suppress
from pathlib import Path

from natsort import natsorted, ns

from napari_nonlocal.io import formats
from napari_nonlocal.io.formats import FORMATS, Format

TIFF, ZARR, VIDEO = (one.endings for one in (formats.TIFF, formats.ZARR, formats.VIDEO))
READABLE = {suffix: one for one in FORMATS for suffix in one.endings}
WRITABLE = (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".ome.zarr", ".zarr", ".mp4", ".mkv")
PAGES = (".html", ".htm")


def suffix_of(path: Path) -> str:
    """The known suffix, in lower case and with any ".ome"; otherwise empty."""
    return next((suffix for suffix in READABLE if path.name.lower().endswith(suffix)), "")


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def with_ending(path: Path, endings: tuple[str, ...] = WRITABLE) -> Path:
    """The first is added to a name without a format's. Another format's is refused."""
    if (suffix := suffix_of(path)) and suffix not in endings:
        raise ValueError(f"Cannot write {path}: its name must end in {', '.join(endings)}.")
    return path if suffix else path.with_name(path.name + endings[0])


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def format_of(path: Path) -> Format | None:
    if path.is_dir():
        return formats.ZARR if is_zarr(path) else None
    if found := READABLE.get(suffix_of(path)):
        return found
    with suppress(OSError):  # scanners give their files no ending
        if not path.suffix[1:].isalpha() and path.name != "DICOMDIR" and path.is_file():
            with path.open("rb") as file:
                return formats.DICOM if file.read(132)[128:] == b"DICM" else None
    return None


def visible_in(folder: Path) -> list[Path]:
    """In natural order, so that img2 comes before img10."""
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    return natsorted(visible, key=lambda path: path.name, alg=ns.IGNORECASE | ns.PATH)
