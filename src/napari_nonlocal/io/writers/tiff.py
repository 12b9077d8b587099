"""OME-TIFF. It is uncompressed, so that tiles can land in any order."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_nonlocal.io.units import SIZES, converted
from napari_nonlocal.io.writers.base import Description, Writer, write_box
from napari_nonlocal.stack.appearance import LookupTable
from napari_nonlocal.stages.box import Box

CLASSIC_LIMIT = 2**32 - 2**28  # bytes of pixels, which leaves room for the directories
_COLOR_MAP = 320  # its tag


def grey_photometric(description: Description, dtype: np.dtype[Any]) -> str:
    """Readers turn "white is zero" values over within their type's range, which floats lack."""
    return "miniswhite" if _is_inverted(description) and dtype.kind == "u" else "minisblack"


def _is_inverted(description: Description) -> bool:
    luts = description.appearance.luts
    return bool(luts) and all(lut.inverted for lut in luts)


class OmeTiffWriter(Writer):
    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        if description.dtype.name in ("float16", "int64", "uint64"):
            raise ValueError(
                f"OME-TIFF cannot hold {description.dtype}. Ask for another dtype, "
                "or write .ome.zarr."
            )

    def _options(self) -> dict[str, Any]:
        description = self.description
        metadata: dict[str, Any] = {"axes": self.axes}
        for letter, (step, unit) in description.calibration.items():
            key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
            if unit in SIZES or letter != "T":
                metadata |= {key: step, f"{key}Unit": unit if unit in SIZES else "pixel"}
        channels: dict[str, Any] = {
            "Name": list(description.channel_names),
            "Color": [
                int.from_bytes([*one.colour, 255], signed=True)
                for one in description.appearance.luts
            ],
        }
        metadata["Channel"] = {key: values for key, values in channels.items() if values}
        if position := self._position():
            metadata["Plane"] = position
        if description.recipe:
            metadata["Description"] = description.recipe
        return {"ome": True, "bigtiff": description.size > CLASSIC_LIMIT, "metadata": metadata}

    def _position(self) -> dict[str, Any]:
        """Of every plane."""
        layout, position = self.description.plan.layout, dict[str, Any]()
        depths = np.indices([layout.size(letter) for letter in "TZC"])[1].ravel()
        for letter, (start, unit) in self.description.appearance.position.items():
            step = converted(*self.description.calibration.get(letter, (0.0, unit)), unit) or 0
            places = start + depths * (step if letter == "Z" else 0)
            position[f"Position{letter}"] = places.tolist()
            position[f"Position{letter}Unit"] = [unit if unit in SIZES else "pixel"] * len(depths)
        return position

    def start(self) -> None:
        description, samples = self.description, self.description.plan.layout.size("S")
        photometric, tags = grey_photometric(description, description.dtype), []
        if _is_inverted(description) and photometric == "minisblack":
            table = LookupTable.of(inverted=True).levels.ravel().astype(np.uint16) * 257
            tags.append((_COLOR_MAP, "H", len(table), table.tolist(), True))
        self._offset, _ = tifffile.imwrite(
            self.path,
            shape=self.shape,
            dtype=description.dtype,
            photometric="rgb" if samples > 2 else photometric,
            extratags=tags,
            planarconfig="contig" if samples > 1 else None,
            extrasamples=["unassalpha"] if samples % 2 == 0 else None,
            returnoffset=True,
            **self._options(),
        )

    def _write(self, box: Box, tile: NDArray[Any]) -> None:
        write_box(self.path, self._offset, self.shape, box, tile)
