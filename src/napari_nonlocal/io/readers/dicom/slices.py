"""The frames of DICOM files: their headers, and their pixels."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.pixels import apply_color_lut, pixel_array

from napari_nonlocal.io.readers.errors import UnreadableError, reading, truncated
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.stages.box import Index

_UNDEFINED_LENGTH = 0xFFFFFFFF
_SYNTAXES = {  # by whether types are implicit, and whether low bytes come first
    (True, True): uid.ImplicitVRLittleEndian,
    (False, True): uid.ExplicitVRLittleEndian,
    (False, False): uid.ExplicitVRBigEndian,
}


class Slice(NamedTuple):
    path: Path
    number: int  # among the frames of its file
    header: Any

    def value(self, name: str, group: str = "") -> Any:
        """Enhanced files keep it in a `group`, for each frame or for all."""
        own = self.header.get("PerFrameFunctionalGroupsSequence", [])[self.number :][:1]
        for groups in (*own, *self.header.get("SharedFunctionalGroupsSequence", [])):
            if group and groups.get(group) and name in groups[group][0]:
                return groups[group][0].get(name)
        return self.header.get(name)

    @property
    def instance(self) -> int:
        return int(self.header.get("InstanceNumber") or 0)

    @property
    def orientation(self) -> NDArray[np.float64]:
        """The directions of its rows and its columns; zeros if they are unknown."""
        sides = self.value("ImageOrientationPatient", "PlaneOrientationSequence")
        return np.reshape(sides or [0] * 6, (2, 3)).astype(float)

    @property
    def depth(self) -> float:
        corner = self.value("ImagePositionPatient", "PlanePositionSequence")
        if not (corner and self.orientation.any()):
            return 0
        offsets = self.header.get("GridFrameOffsetVector")
        along = np.dot(np.cross(*self.orientation), np.array(corner, float))
        return round(float(along) + (float(offsets[self.number]) if offsets else 0), 3)

    @property
    def rescaling(self) -> tuple[float, float]:
        group = "PixelValueTransformationSequence"
        slope, intercept = (self.value(f"Rescale{name}", group) for name in ("Slope", "Intercept"))
        return float(slope or 1), float(intercept or 0)


def slices_of(path: Path) -> list[Slice]:
    """There are none in a report or a plan. Old files lack the preamble, so it is not required."""
    with reading(path), path.open("rb") as file:
        header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        has_more = bool(file.read(1)) or _is_deflated(header)
        if has_more and "BitsAllocated" in header:
            return [Slice(path, n, header) for n in range(int(header.get("NumberOfFrames") or 1))]
        if not (len(header) and (_is_deflated(header) or has_more or _ends_whole(path, header))):
            raise truncated(path) if header.preamble else ValueError("it has no DICOM header")
        if "SOPClassUID" not in header and not header.preamble:
            raise ValueError("it has no DICOM header")
        return []


def _is_deflated(header: Any) -> bool:
    return header.file_meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian


def _ends_whole(path: Path, header: Any) -> bool:
    """pydicom stops without a word where a file is cut."""
    last = header.get_item(max(header.keys()))
    if not last.is_raw or last.length == _UNDEFINED_LENGTH:
        return True
    return last.value_tell + last.length == path.stat().st_size


class Planes(Frames):
    """If they are `rescaled`, each has its own slope and intercept applied."""

    def __init__(self, slices: list[Slice], probe: int, *, rescaled: bool) -> None:
        self.path = slices[probe].path
        self._frames = [(*one[:2], _is_seekable(one.header)) for one in slices]
        self._rescalings = [one.rescaling for one in slices] if rescaled else []
        self._is_indexed = slices[probe].header.PhotometricInterpretation == "PALETTE COLOR"
        self._last: tuple[Path, Any] | None = None
        plane = self._read_frame((probe,), ())
        self.shape, self.dtype = (len(slices), *plane.shape), plane.dtype.newbyteorder("=")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}

    def _whole(self, path: Path) -> Any:
        """The last file is kept, since it may hold many frames."""
        if (last := self._last) is None or last[0] != path:
            dataset = pydicom.dcmread(path, force=True)
            if "TransferSyntaxUID" not in dataset.file_meta:
                dataset.file_meta.TransferSyntaxUID = _SYNTAXES[dataset.original_encoding]
            self._last = last = path, dataset
        return last[1]

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        path, number, is_seekable = self._frames[place[0]]
        with reading(path):
            try:
                plane = pixel_array(path if is_seekable else self._whole(path), index=number)
            except (RuntimeError, NotImplementedError) as error:  # it names the missing decoders
                raise UnreadableError(f"Cannot decode {path}: {error}") from error
            if self._is_indexed:
                header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
                plane = apply_color_lut(plane, header)
        if not self._rescalings:
            return plane[box]
        slope, intercept = self._rescalings[place[0]]
        return (plane[box] * slope + intercept).astype(np.float32)


def _is_seekable(header: Any) -> bool:
    """Say whether pydicom can find one frame without reading the whole file."""
    is_standard = header.preamble and "TransferSyntaxUID" in header.file_meta
    return bool(is_standard) and not _is_deflated(header)
