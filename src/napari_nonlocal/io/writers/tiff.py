"""OME-TIFF. It is uncompressed, so that tiles can land in any order."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from napari_nonlocal.io.units import SIZES, converted
from napari_nonlocal.io.writers.base import Description, Writer, write_box
from napari_nonlocal.stages.box import Box

CLASSIC_LIMIT = 2**32 - 2**28  # bytes of pixels, which leaves room for the directories


def grey_photometric(description: Description) -> str:
    luts = description.appearance.luts
    return "miniswhite" if luts and all(lut.inverted for lut in luts) else "minisblack"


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
        samples = self.description.plan.layout.size("S")
        self._offset, _ = tifffile.imwrite(
            self.path,
            shape=self.shape,
            dtype=self.description.dtype,
            photometric="rgb" if samples > 2 else grey_photometric(self.description),
            planarconfig="contig" if samples > 1 else None,
            extrasamples=["unassalpha"] if samples % 2 == 0 else None,
            returnoffset=True,
            **self._options(),
        )

    def _write(self, box: Box, tile: NDArray[Any]) -> None:
        write_box(self.path, self._offset, self.shape, box, tile)
