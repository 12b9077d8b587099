"""OME-Zarr 0.5 with a pyramid. Each tile has files of its own, so any process can write it.

In a sharded output, a tile is a shard, and its writer also makes the coarser levels above it. Any
level that is left is made afterwards from the one below, as further work.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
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
from napari_nonlocal.io.writers.shards import level_shapes, levels_within
from napari_nonlocal.stack.appearance import LookupTable
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.run import Sink
from napari_nonlocal.stack.tasks import TileByTile
from napari_nonlocal.stack.tiles import Position, TilePlan
from napari_nonlocal.stages.box import Box, Shape, index_of
from napari_nonlocal.stages.stage import IMAGE, Fields

_PLANES_IN_A_TILE = 8  # of a coarse level without shards: zarr works on their chunks side by side
_KINDS = {"T": "time", "C": "channel", "S": "channel"}


class OmeZarrWriter(Writer):
    order = "TCSZYX"

    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        if {"C", "S"} <= set(self.axes):
            raise ValueError("OME-Zarr cannot hold both channels and RGB; write .ome.tif instead.")
        self._names = list(self.axes.replace("S", "C").lower())
        self._shard = description.shard and self._reordered(description.shard)
        self._levels_with_tiles = levels_within(self._shard, self.shape) if self._shard else 1

    def start(self) -> None:
        """Keeps the tiles of an interrupted run. It is not an OME-Zarr image until `finish`."""
        self._group = zarr.open_group(self.path, mode="a", zarr_format=3)
        self._levels = [self._level(*one) for one in enumerate(level_shapes(self.shape))]

    def _level(self, number: int, shape: Shape) -> zarr.Array:
        sides = tuple(map(min, self._reordered(self.description.plan.sides)[-2:], shape[-2:]))
        shards = None
        if self._shard:
            halvings = number if number < self._levels_with_tiles else 0
            wanted = [side >> halvings for side in self._shard[-2:]]
            pairs = [*map(_chunk_and_shard, sides, wanted, shape[-2:])]
            sides, lateral = zip(*pairs, strict=True)
            shards = *self._shard[:-2], *lateral
        return self._group.require_array(
            str(number),
            shape=shape,
            dtype=self.description.dtype,
            chunks=(1,) * (len(shape) - 2) + sides,
            shards=shards,
            dimension_names=self._names,
        )

    def view(self) -> View:
        """What is written so far, with the input's axes."""
        return View(
            ZarrPixels(self.path, self._levels[0]), tuple(np.argsort(self._permutation).tolist())
        )

    def _write(self, box: Box, tile: NDArray[Any]) -> None:
        self._levels[0][index_of(box)] = tile
        for level in self._levels[1 : self._levels_with_tiles]:
            box = *box[:-2], *(range(span.start // 2, span.stop // 2) for span in box[-2:])
            level[index_of(box)] = tile = _halved(tile)

    def levels_left(self) -> Iterator[tuple["Halving", ZarrPixels, Sink]]:
        """Yield the work for each, with what it reads and what writes it. Run them in order."""
        for number in range(self._levels_with_tiles, len(self._levels)):
            fine, coarse = self._levels[number - 1 : number + 1]
            sides = [*(coarse.shards or coarse.chunks)]
            if coarse.ndim > 2 and not coarse.shards:
                sides[-3] = _PLANES_IN_A_TILE
            plan = TilePlan(Layout.resolve(coarse.shape, self.axes.replace("S", "C")), tuple(sides))
            yield Halving(plan), ZarrPixels(self.path, fine), partial(_put, coarse, plan)

    def finish(self) -> None:
        own = {
            "format_version": OUTPUT_VERSION,
            "axes": self.description.axes,
            "recipe": self.description.recipe,
        }
        self._group.attrs.update({"ome": self._metadata(len(self._levels)), OWN_ATTRIBUTES: own})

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
            coarsest = self._levels[-1]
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


@dataclass(frozen=True)
class Halving(TileByTile):
    """Its plan is that of the coarser level, and it reads the finer."""

    def padded(self, tile: Box) -> Box:
        return *tile[:-2], *(range(2 * span.start, 2 * span.stop) for span in tile[-2:])

    def __call__(self, piece: NDArray[Any], tile: Box) -> Fields:
        return {IMAGE: _halved(piece)}


def _chunk_and_shard(chunk: int, shard: int, size: int) -> tuple[int, int]:
    """Along one axis. A shard must hold whole chunks."""
    if shard >= size:
        return chunk, -(-size // chunk) * chunk
    return shard if shard % chunk else chunk, shard


def _put(level: zarr.Array, plan: TilePlan, position: Position, outputs: Fields) -> None:
    level[index_of(plan.tile(position))] = outputs[IMAGE]


def _halved(fine: NDArray[Any]) -> NDArray[Any]:
    """Return the means of 2×2 pixels."""
    rows, columns = (size - size % 2 for size in fine.shape[-2:])
    with np.errstate(invalid="ignore"):
        corners = [fine[..., y:rows:2, x:columns:2] for y in (0, 1) for x in (0, 1)]
        coarse = sum((corner / 4 for corner in corners[1:]), corners[0] / 4)
    return (coarse if fine.dtype.kind == "f" else np.rint(coarse)).astype(fine.dtype, copy=False)
