"""ImageJ's TIFF, uncompressed. What ImageJ cannot open is written in a form that it can."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_nonlocal.io.readers.tiff.imagej import EXACT_KEY, SAMPLES_KEY, VERSION, VERSION_KEY
from napari_nonlocal.io.writers.base import Description, Writer, write_box
from napari_nonlocal.io.writers.tiff import CLASSIC_LIMIT, grey_photometric
from napari_nonlocal.stack.appearance import COLOURS, LookupTable
from napari_nonlocal.stages.box import Box

_TYPES = ("uint8", "uint16", "int16", "float32")
_ROOM_FOR_A_PAGE, _ROOM_FOR_METADATA = 256, 2**12  # bytes
_SAMPLES = {2: ("gray", "alpha"), 3: ("red", "green", "blue"), 4: ("red", "green", "blue", "alpha")}


class ImageJWriter(Writer):
    def __init__(self, path: Path, description: Description) -> None:
        samples, dtype = description.plan.layout.size("S"), description.dtype
        self._is_rgb = samples == 3 and dtype == np.uint8
        self._samples = 1 if self._is_rgb else samples  # those that become channels
        self.order = "TZCYXS" if self._is_rgb else "TZCSYX"
        self._shown = dtype if dtype.name in _TYPES else np.dtype(np.float32)
        super().__init__(path, description)

    @property
    def size(self) -> int:
        copies = {self._shown, self.description.dtype}
        return math.prod(self.shape) * sum(dtype.itemsize for dtype in copies)

    def start(self) -> None:
        self._exact = 0
        self._write_header()
        if self._shown != self.description.dtype:
            # The header names the place, which moves it by a few digits.
            self._exact = self.path.stat().st_size + _ROOM_FOR_METADATA
            self._write_header()
            with self.path.open("r+b") as file:
                file.truncate(self._exact + self.description.size)

    def _write_header(self) -> None:
        size, luts = self.description.plan.layout.size, self._luts()
        shape = size("T"), size("Z"), size("C") * self._samples, size("Y"), size("X")
        steps = dict.fromkeys("XY", (1.0, None)) | self.description.calibration
        photometric = "minisblack"
        if shape[2] == 1 and luts and luts[0].table == LookupTable.of(inverted=True).table:
            photometric = grey_photometric(self.description, self._shown)
        implied = LookupTable.of(inverted=photometric == "miniswhite")
        has_table = len(luts) == 1 and luts[0].table != implied.table
        pages = math.prod(shape[:3])
        self._offset, _ = tifffile.imwrite(
            self.path,
            shape=(*shape, 3) if self._is_rgb else shape,
            dtype=self._shown,
            photometric="rgb" if self._is_rgb else None if has_table else photometric,
            colormap=luts[0].levels.astype(np.uint16) * 257 if has_table else None,
            imagej=True,
            # ImageJ's own way beyond 4 GB.
            truncate=math.prod(self.shape) * self._shown.itemsize + pages * _ROOM_FOR_A_PAGE
            > CLASSIC_LIMIT,
            resolution=(1 / steps["X"][0], 1 / steps["Y"][0]),
            metadata={"axes": "TZCYXS" if self._is_rgb else "TZCYX"}
            | self._geometry()
            | self._metadata(luts),
            returnoffset=True,
        )

    def _luts(self) -> tuple[LookupTable, ...]:
        if self._samples == 1:
            return self.description.appearance.luts
        # Alpha is there, but adds no light.
        own = [
            LookupTable.of(COLOURS[name]) if name in COLOURS else LookupTable(bytes(768))
            for name in _SAMPLES[self._samples]
        ]
        return tuple(own) * self.description.plan.layout.size("C")

    def _geometry(self) -> dict[str, Any]:
        description, metadata = self.description, dict[str, Any]()
        for letter, step_key, unit_key in (
            ("X", None, "unit"),
            ("Y", None, "yunit"),
            ("Z", "spacing", "zunit"),
            ("T", "finterval", "tunit"),
        ):
            if letter in description.calibration:
                step, unit = description.calibration[letter]
                metadata[unit_key] = _ascii(unit or ("frame" if letter == "T" else "pixel"))
                metadata |= {step_key: step} if step_key else {}
            if letter in self.axes and (start := description.position_in_steps(letter)):
                metadata[f"{letter.lower()}origin"] = -start
        return metadata

    def _metadata(self, luts: tuple[LookupTable, ...]) -> dict[str, Any]:
        description, metadata = self.description, dict[str, Any]()
        if not luts and description.plan.layout.size("C") > 1:
            metadata["mode"] = "grayscale"  # tifffile's own choice differs between its versions
        if len(luts) > 1:
            metadata |= {"mode": "composite", "LUTs": [lut.levels for lut in luts]}
        if description.appearance.mode and description.plan.layout.size("C") > 1:
            metadata["mode"] = description.appearance.mode
        limits = [lut.limits for lut in luts if lut.limits]
        if limits and len(limits) == len(luts) and self._shown != np.int16:
            metadata |= {"min": limits[0][0], "max": limits[0][1]}
            metadata |= {"Ranges": np.ravel(limits).astype(float).tolist()} if len(luts) > 1 else {}
        if description.channel_names:
            names = [name for name in description.channel_names for _ in range(self._samples)]
            metadata["Labels"] = names * math.prod(map(description.plan.layout.size, "TZ"))
        if description.recipe:
            metadata["Info"] = description.recipe
        own: dict[str, Any] = {SAMPLES_KEY: self._samples} if self._samples > 1 else {}
        own |= {EXACT_KEY: f"{description.dtype.name}@{self._exact}"} if self._exact else {}
        return metadata | (own and own | {VERSION_KEY: VERSION})

    def _write(self, box: Box, tile: NDArray[Any]) -> None:
        with np.errstate(over="ignore"):
            write_box(
                self.path, self._offset, self.shape, box, tile.astype(self._shown, copy=False)
            )
        if self._exact:
            write_box(self.path, self._exact, self.shape, box, tile)


def _ascii(unit: str) -> str:
    return "".join(c if c.isascii() and c.isprintable() else f"\\u{ord(c):04X}" for c in unit)
