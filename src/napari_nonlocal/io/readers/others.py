"""Any other ending, through bioio and whichever of its plugins are installed. Scenes are series."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_nonlocal.io.formats import FORMATS
from napari_nonlocal.io.readers.base import Calibration, Contents, Series
from napari_nonlocal.io.readers.errors import UnreadableError, dispensable
from napari_nonlocal.io.readers.pixels.arranging import SERIES_AXIS, split_into_series
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import LazyPixels, View
from napari_nonlocal.stack.axes import LETTERS
from napari_nonlocal.stages.box import Index

_PLUGINS = {  # by ending; Bio-Formats reads nearly all the rest
    ".sldy": "bioio-sldy",
    **dict.fromkeys((".jp2", ".j2k", ".pgm", ".ppm", ".tga", ".webp"), "bioio-imageio"),
}


@contextmanager
def _opened(path: Path, scene: int) -> Iterator[Any]:
    try:
        import bioio
    except ModuleNotFoundError as error:
        if error.name != "bioio":
            raise
        raise _unknown(path, "bioio ") from None
    from bioio_base.exceptions import UnsupportedFileFormatError

    try:
        image = bioio.BioImage(path)
    except UnsupportedFileFormatError as error:
        raise _unknown(path, "") from error
    image.set_scene(scene)
    yield image


def _unknown(path: Path, also: str) -> UnreadableError:
    plugin = _PLUGINS.get(path.suffix.lower(), "bioio-bioformats")
    return UnreadableError(
        f"{path} is not of a kind that can be read: {', '.join(one.title for one in FORMATS)}. "
        f"Other kinds need bioio and a plugin that knows them: pip install {also}{plugin}\n"
        "Or export it from its own program as OME-TIFF."
    )


class _Scene(LazyPixels):
    def __init__(self, path: Path, handle: Handle, array: Any) -> None:
        self.path, self._handle, self.shape, self.dtype = path, handle, array.shape, array.dtype

    def _read(self, box: Index) -> NDArray[Any]:
        with self._handle.use() as image:  # a worker must not hand this to its own cluster
            return image.dask_data[box].compute(scheduler="synchronous")


def read(path: Path, axes: str | None) -> list[Series]:
    with _opened(path, 0) as image:
        names, order = [*map(str, image.scenes)], image.dims.order
    found = [Series(partial(_contents, path, n), name) for n, name in enumerate(names)]
    if set(order) <= set(LETTERS):
        return found
    return [part for whole in found for part in split_into_series(whole, axes)]


def _contents(path: Path, scene: int) -> Contents:
    calibration, warnings, names = Calibration(), list[str](), tuple[str, ...]()
    with (handle := Handle(_opened, path, scene)).use() as image:
        pixels, order = _Scene(path, handle, image.dask_data), image.dims.order
        with dispensable(path, "its pixel size", warnings):
            sizes = image.physical_pixel_sizes
            calibration |= {letter: (abs(getattr(sizes, letter) or 0), "µm") for letter in "ZYX"}
        with dispensable(path, "its interval", warnings):
            if interval := getattr(image, "time_interval", None):
                calibration["T"] = interval.total_seconds(), "s"
        with dispensable(path, "its channels' names", warnings):
            names = tuple(map(str, image.channel_names))
    kept = tuple(n for n, letter in enumerate(order) if pixels.shape[n] > 1 or letter in "YX")
    axes = "".join(order[n] if order[n] in LETTERS else SERIES_AXIS for n in kept)
    names = tuple("" if name.startswith("Channel:") else name for name in names)  # bioio's own
    return Contents(View(pixels, kept), axes, calibration, names).warning(*warnings)
