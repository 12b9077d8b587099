"""Which format a name stands for."""

from pathlib import Path

from natsort import natsorted, ns

TIFF = (".ome.tiff", ".ome.tif", ".ome.btf", ".tiff", ".tif", ".btf", ".tf8", ".lsm", ".stk")
ZARR = (".ome.zarr", ".zarr")
MRC = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali")
PICTURES = (".png", ".jpg", ".jpeg")
VIDEO = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".m4v", ".mpg", ".mpeg", ".wmv", ".mts")
READABLE = TIFF + ZARR + MRC + PICTURES + VIDEO
WRITABLE = (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".ome.zarr", ".zarr", ".mp4", ".mkv")


def suffix_of(path: Path) -> str:
    """The known suffix, in lower case and with any ".ome"; otherwise empty."""
    return next((suffix for suffix in READABLE if path.name.lower().endswith(suffix)), "")


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def readable_in(folder: Path) -> list[Path]:
    """The folder's stacks in natural order, so that img2 comes before img10."""
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    found = (path for path in visible if (suffix_of(path) if path.is_file() else is_zarr(path)))
    return natsorted(found, key=lambda path: path.name, alg=ns.IGNORECASE | ns.PATH)
