"""OME-TIFF and ImageJ TIFF. Both are uncompressed, so that tiles can land in any order."""

import math
from pathlib import Path
from typing import Any

import tifffile
from numpy.typing import NDArray

from napari_nonlocal.io.units import SIZES
from napari_nonlocal.io.writers.base import Description, Writer, write_box
from napari_nonlocal.stack.axes import Index

_CLASSIC_LIMIT = 2**32 - 2**28  # bytes of pixels, which leaves room for the directories


class OmeTiffWriter(Writer):
    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        if description.dtype.name in ("float16", "int64", "uint64"):
            raise ValueError(
                f"OME-TIFF and ImageJ cannot hold {description.dtype}. Ask for another dtype, "
                "or write .ome.zarr."
            )

    def _options(self) -> dict[str, Any]:
        description = self.description
        metadata: dict[str, Any] = {"axes": self.axes}
        for letter, (step, unit) in description.calibration.items():
            key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
            if unit in SIZES or letter != "T":
                metadata |= {key: step, f"{key}Unit": unit if unit in SIZES else "pixel"}
        if description.channel_names:
            metadata["Channel"] = {"Name": list(description.channel_names)}
        if description.recipe:
            metadata["Description"] = description.recipe
        return {"ome": True, "bigtiff": description.size > _CLASSIC_LIMIT, "metadata": metadata}

    def start(self) -> None:
        samples = self.description.plan.layout.size("S")
        self._offset, _ = tifffile.imwrite(
            self.path,
            shape=self.shape,
            dtype=self.description.dtype,
            photometric="rgb" if samples > 2 else "minisblack",
            planarconfig="contig" if samples > 1 else None,
            extrasamples=["unassalpha"] if samples % 2 == 0 else None,
            returnoffset=True,
            **self._options(),
        )

    def _write(self, box: Index, tile: NDArray[Any]) -> None:
        write_box(self.path, self._offset, self.shape, box, tile)


class ImageJWriter(OmeTiffWriter):
    """What ImageJ's format cannot hold, such as RGB in float32, is written as OME-TIFF."""

    def _options(self) -> dict[str, Any]:
        description, layout = self.description, self.description.plan.layout
        allowed = {1: ("uint8", "uint16", "int16", "float32"), 3: ("uint8",)}
        if description.dtype.name not in allowed.get(layout.size("S"), ()):
            return super()._options()

        steps = dict.fromkeys("XY", (1.0, None)) | description.calibration
        metadata: dict[str, Any] = {"axes": self.axes}
        for letter, step_key, unit_key in (
            ("X", None, "unit"),
            ("Y", None, "yunit"),
            ("Z", "spacing", "zunit"),
            ("T", "finterval", "tunit"),
        ):
            if letter in description.calibration:
                step, unit = steps[letter]
                metadata[unit_key] = _ascii(unit or ("frame" if letter == "T" else "pixel"))
                metadata |= {step_key: step} if step_key else {}
        if description.channel_names:
            planes = math.prod(map(layout.size, "TZ"))
            metadata["Labels"] = list(description.channel_names) * planes
        if description.recipe:
            metadata["Info"] = description.recipe
        return {
            "imagej": True,
            "truncate": description.size > _CLASSIC_LIMIT,  # ImageJ's own way beyond 4 GB
            "resolution": (1 / steps["X"][0], 1 / steps["Y"][0]),
            "metadata": metadata,
        }


def _ascii(unit: str) -> str:
    return "".join(c if c.isascii() and c.isprintable() else f"\\u{ord(c):04X}" for c in unit)
