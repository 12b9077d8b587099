"""OME-Zarr 0.5 with a pyramid. Each tile has chunks of its own, so any process can write it."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from yaozarrs import v05

from napari_nonlocal.io.readers.pixels.lazy import View
from napari_nonlocal.io.readers.zarr_store import OUTPUT_VERSION, OWN_ATTRIBUTES, ZarrPixels
from napari_nonlocal.io.units import FULL_NAMES
from napari_nonlocal.io.writers.base import Description, Writer
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.appearance import LookupTable
from napari_nonlocal.stack.chunking import chunks_under
from napari_nonlocal.stages.box import Box, index_of, whole

_COARSEST_SIDE = 128
_KINDS = {"T": "time", "C": "channel", "S": "channel"}


class OmeZarrWriter(Writer):
    order = "TCSZYX"

    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        if {"C", "S"} <= set(self.axes):
            raise ValueError("OME-Zarr cannot hold both channels and RGB; write .ome.tif instead.")
        self._names = list(self.axes.replace("S", "C").lower())

    def start(self) -> None:
        """Keeps the tiles of an interrupted run. It is not an OME-Zarr image until `finish`."""
        self._group = zarr.open_group(self.path, mode="a", zarr_format=3)
        self._finest = self._level(0, self.shape)

    def _level(self, number: int, shape: tuple[int, ...]) -> zarr.Array:
        sides = self._reordered(self.description.plan.sides)[-2:]
        return self._group.require_array(
            str(number),
            shape=shape,
            dtype=self.description.dtype,
            chunks=(1,) * (len(shape) - 2) + tuple(map(min, sides, shape[-2:])),
            dimension_names=self._names,
        )

    def view(self) -> View:
        """What is written so far, with the input's axes."""
        return View(
            ZarrPixels(self.path, self._finest), tuple(np.argsort(self._permutation).tolist())
        )

    def _write(self, box: Box, tile: NDArray[Any]) -> None:
        self._finest[index_of(box)] = tile

    def finish(self) -> None:
        levels = [self._finest]
        while max(shape := levels[-1].shape[-2:]) > _COARSEST_SIDE and min(shape) > 1:
            levels.append(
                self._level(len(levels), (*self.shape[:-2], shape[0] // 2, shape[1] // 2))
            )
            _halve(levels[-2], levels[-1])
        own = {
            "format_version": OUTPUT_VERSION,
            "axes": self.description.axes,
            "recipe": self.description.recipe,
        }
        self._group.attrs.update({"ome": self._metadata(len(levels)), OWN_ATTRIBUTES: own})

    def _metadata(self, levels: int) -> dict[str, Any]:
        steps = [self.description.calibration.get(letter, (1.0, None)) for letter in self.axes]
        axes = [
            {"name": name, "type": _KINDS.get(letter, "space")}
            | ({"unit": FULL_NAMES.get(unit, unit)} if unit else {})
            for name, letter, (_, unit) in zip(self._names, self.axes, steps, strict=True)
        ]
        finest, is_halved = np.array([step for step, _ in steps]), np.isin(self._names, ["y", "x"])
        start, datasets = finest * [*map(self.description.position_in_steps, self.axes)], []
        for level in range(levels):
            scale = finest * np.where(is_halved, 2**level, 1)
            transformations = [
                {"type": "scale", "scale": scale.tolist()},
                {"type": "translation", "translation": (start + (scale - finest) / 2).tolist()},
            ]
            datasets.append({"path": str(level), "coordinateTransformations": transformations})
        image: dict[str, Any] = {"multiscales": [{"axes": axes, "datasets": datasets}]}
        description, mode = self.description, self.description.appearance.mode
        channels = range(description.plan.layout.size("C"))
        if description.channel_names or description.appearance.luts:
            coarsest = self._group[str(levels - 1)]
            image["omero"] = {"channels": [self._channel(coarsest, n) for n in channels]}
            if mode:
                image["omero"]["rdefs"] = {"model": "greyscale" if mode == "grayscale" else "color"}
        return v05.Image.model_validate(image).model_dump(mode="json", exclude_none=True)

    def _channel(self, array: zarr.Array, number: int) -> dict[str, Any]:
        """A channel's name has a place only among its display settings."""
        middle = (
            number if a == "C" else n // 2 for a, n in zip(self.axes[:-2], self.shape, strict=False)
        )
        plane = array[tuple(middle)]
        values = plane[np.isfinite(plane)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        names, luts = self.description.channel_names, self.description.appearance.luts
        lut = luts[number] if luts else LookupTable.of()
        start, end = lut.limits or (low, high)
        return {
            "label": names[number] if names else None,
            "color": bytes(lut.colour).hex().upper(),
            "inverted": lut.inverted or None,
            "window": {"min": min(low, start), "max": max(high, end), "start": start, "end": end},
        }


def _halve(source: zarr.Array, target: zarr.Array) -> None:
    """Fill `target` with the means of 2×2 pixels of `source`."""
    sides = [*target.chunks]
    if target.ndim > 2:
        sides[-3] = 8  # zarr works on the chunks of one request side by side
    edges = tuple(
        (*range(0, size, side), size) for size, side in zip(target.shape, sides, strict=True)
    )
    for box in map(index_of, chunks_under(whole(target.shape), edges)):
        checkpoint()
        fine = source[(*box[:-2], *(slice(2 * span.start, 2 * span.stop) for span in box[-2:]))]
        with np.errstate(invalid="ignore"):
            coarse = sum(fine[..., y::2, x::2] / 4 for y in (0, 1) for x in (0, 1))
        target[box] = coarse if target.dtype.kind == "f" else np.rint(coarse)
