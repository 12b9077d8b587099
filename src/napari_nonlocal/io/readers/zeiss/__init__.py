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
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.tiles import relative, shape_of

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
        samples = [blocks[0].samples] * (blocks[0].samples > 1)
        self.shape = len(planes), *(ends - self._corner).tolist(), *samples
        self.dtype = np.result_type(*{block.dtype for block in blocks})

    def _read_frame(self, place: tuple[int, ...], box: Index) -> NDArray[Any]:
        plane = np.zeros(shape_of(box), self.dtype)
        for block, within in self._planes[place[0]]:
            starts = (block.corner - self._corner).tolist()
            held = tuple(slice(a, a + n) for a, n in zip(starts, block.field, strict=True))
            both = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(held, box, strict=False)
            )
            if min(shape_of(both)) > 0:
                with self._handle.use() as file:
                    pixels = file.pixels(block)[within][relative(both, held)]
                plane[relative(both, box[:2])] = pixels[..., box[2] if len(box) > 2 else 0]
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
            pieces[*ordered, ("samples", block.samples), ("zoom", block.zoom)].append(
                (block, within)
            )
    places, planes = list(map(dict, pieces)), list(pieces.values())
    load = partial(_contents, path, handle, planes)
    return [Series(partial(load, one), one.name) for one in arranged(places)] if places else []


def _contents(
    path: Path, handle: Handle, planes: list[list[Piece]], order: Arrangement
) -> Contents:
    pixels, first = _Planes(path, handle, planes, order.numbers), planes[order.numbers[0]][0][0]
    with handle.use() as file:
        description = described(file, first, order.labels)
    return order.contents(pixels, "YXS"[: pixels.ndim - 1], **description)
