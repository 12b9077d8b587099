"""Zeiss's CZI. Scenes are series, and the tiles of a mosaic are laid out as ZEN shows them."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.io.readers.base import Contents, Series
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.io.readers.pixels.handle import Handle
from napari_nonlocal.io.readers.pixels.lazy import Frames
from napari_nonlocal.io.readers.zeiss.blocks import Block, opened
from napari_nonlocal.io.readers.zeiss.metadata import described
from napari_nonlocal.stages.box import Index, box_of, extent, index_of, overlap, volume

_NAMES = {
    "S": "scene",
    "H": "phase",
    "R": "rotation",
    "I": "illumination",
    "V": "view",
    "B": "block",
}

Piece = tuple[Block, tuple[int, ...]]  # a block, and which of its planes


class _Planes(Frames):
    """Between tiles they are 0, and where tiles overlap the later one counts."""

    def __init__(
        self, path: Path, handle: Handle, planes: list[list[Piece]], own: list[int]
    ) -> None:
        blocks = [block for n in own for block, _ in planes[n]]
        self.path, self._handle, self._planes = path, handle, {n: planes[n] for n in own}
        self._corner = np.min([block.corner for block in blocks], axis=0)
        ends = np.max([np.add(block.corner, block.field) for block in blocks], axis=0)
        samples = [blocks[0].samples] if blocks[0].samples > 1 else []
        self.shape = len(planes), *(ends - self._corner).tolist(), *samples
        self.dtype = np.result_type(*{block.dtype for block in blocks})

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        plane, wanted = np.zeros(extent(box_of(box)), self.dtype), box_of(box[:2])
        for block, within in self._planes[place[0]]:
            starts = (block.corner - self._corner).tolist()
            held = tuple(range(a, a + n) for a, n in zip(starts, block.field, strict=True))
            if volume(both := overlap(held, wanted)):
                with self._handle.use() as file:
                    pixels = file.pixels(block)[within][index_of(both, held)]
                plane[index_of(both, wanted)] = pixels[..., box[2] if len(box) > 2 else 0]
        return plane


def read(path: Path, _: str | None) -> list[Series]:
    handle, pieces = Handle(opened, path), defaultdict(list)
    with handle.use() as file:
        blocks = file.finest_blocks()
    for block in sorted(blocks, key=lambda block: block.tile):
        for within in np.ndindex(*map(len, block.spans.values())):
            place = {
                _NAMES.get(a, a): span[n]
                for (a, span), n in zip(block.spans.items(), within, strict=True)
            }
            ordered = sorted(place.items(), key=lambda item: item[0] != "scene")
            key = *ordered, ("samples", block.samples), ("zoom", block.zoom)
            pieces[key].append((block, within))
    places, planes = list(map(dict, pieces)), list(pieces.values())
    load = partial(_contents, path, handle, planes)
    return [Series(partial(load, one), one.name) for one in arranged(places)]


def _contents(
    path: Path, handle: Handle, planes: list[list[Piece]], order: Arrangement
) -> Contents:
    pixels, first = _Planes(path, handle, planes, order.numbers), planes[order.numbers[0]][0][0]
    with handle.use() as file:
        description = described(file, first, order.labels)
    return order.contents(pixels, "YXS"[: pixels.ndim - 1], **description)
