"""What a layer's file says of it, even if napari's own reader dropped that."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from napari.layers import Image

from napari_nonlocal.gui.layers.metadata import finest_level, metadata_of
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file
from napari_nonlocal.io.readers.base import Calibration
from napari_nonlocal.stack.appearance import Appearance
from napari_nonlocal.stack.source import Source, Stack


@dataclass(frozen=True)
class Provenance:
    shape: tuple[int, ...] = ()
    axes: str | None = None
    calibration: Calibration = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    appearance: Appearance = field(default_factory=Appearance)
    files: tuple[Path, ...] = ()
    channel_axis: int | None = None  # where the channels lay that are now layers

    @classmethod
    def of(cls, stack: Stack) -> "Provenance":
        origin = Source.of(stack, None).origin
        steps = dict(zip(stack.axes, zip(stack.scale, stack.units, strict=True), strict=True))
        shape = tuple(stack.data.shape)
        return cls(shape, stack.axes, steps, stack.channel_names, origin.appearance, origin.files)

    def of_one_channel(self) -> "Provenance":
        if not self.axes or "C" not in self.axes:
            return self
        axis = self.axes.index("C")
        shape = (*self.shape[:axis], *self.shape[axis + 1 :])
        return replace(self, shape=shape, axes=self.axes.replace("C", ""), channel_axis=axis)


def provenance_of(layer: Image) -> Provenance:
    known = metadata_of(layer).get("provenance") or _of_file(layer.source.path)
    shape = tuple(finest_level(layer).shape)
    fitting = (one for one in (known, known.of_one_channel()) if one.shape == shape)
    return next(fitting, Provenance(files=known.files))


def _of_file(name: str | None) -> Provenance:
    if not name or names.suffix_of(path := Path(name)) in ("", *names.VIDEO):
        return Provenance()
    try:
        return _in_header(path, path.stat().st_mtime_ns)
    except OSError:
        return Provenance()


@lru_cache(maxsize=256)
def _in_header(path: Path, _version: int) -> Provenance:
    try:
        return Provenance.of(open_file(path).stack)
    except (OSError, ValueError):
        return Provenance(files=(path.resolve(),))
