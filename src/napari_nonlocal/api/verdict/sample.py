"""The bounded part of a stack on which a result is checked."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.measuring import NoiseReport, NoiseSample
from napari_nonlocal.api.planning import Planned, per_channel
from napari_nonlocal.noise.local.masks import without_fills
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import FULL_AXES, Layout
from napari_nonlocal.stack.source import Source, read_all
from napari_nonlocal.stages.box import GOLDEN, Box, Shape, centred, spread_order

Pieces = dict[Box, NDArray[Any]]  # boxes of (frames, slices, rows, columns), with `FULL_AXES`

GRID = FULL_AXES[2:]

_TILE_SIDE, _TILE_DEPTH, _PLANE_SIDE = 128, 10, 256
_TILE_PIXELS = 1_700_000
_PLACES = 6  # along the frames and slices, each of which may cost a slow chunk
_CROP_SIDES = 160, 192  # pixels: across frames or slices, and in a plane
_MOST_CROPS = 6
_LEAST_AREA = 128**2  # of all crops, so that enough spots fit
_SMALL_PIXELS = 5_000_000  # in a stack that is hardly larger than its sample
_RERUN_SHARE, _RERUN_PIXELS = 0.5, (2_400_000, 3_400_000)  # of the stack; the least and the most


@dataclass(frozen=True, eq=False)
class CheckSample:
    """It holds copies, so the stack itself may be changed or freed."""

    layout: Layout
    recipe: Recipe  # resolved
    title: str
    names: tuple[str, ...]  # of the channels
    noise: NoiseReport | NoiseSample
    tiles: Pieces  # for the residual
    crops: Pieces  # in which to plant spots

    @classmethod
    def of(cls, source: Source, recipe: Recipe, report: NoiseReport | None = None) -> "CheckSample":
        """A `report` of these data spares measuring them again."""
        layout = source.layout()
        tiles = read_pieces(source, _spread_tiles(layout))
        crops = read_pieces(source, _crops(source.layout(recipe.across), recipe, tiles))
        title = source.files[0].name if source.files else ""
        noise = report or NoiseSample.of(source)
        return cls(layout, recipe, title, channel_names(source), noise, tiles, crops)

    @property
    def assumed(self) -> tuple[NoiseModel, ...]:
        """The run's model for each channel."""
        assert self.recipe.noise is not None
        return per_channel(self.recipe.noise, self.layout)

    def measured(self) -> NoiseReport:
        return self.noise if isinstance(self.noise, NoiseReport) else self.noise.measured()


def sample_for_later(planned: Planned) -> Callable[[], CheckSample]:
    """An array in memory is the caller's to change or free, so a bounded copy is taken now."""
    source = planned.source
    if source.lazy or is_small(source):
        source = source if source.lazy else replace(source, array=source.array.copy())
        return partial(CheckSample.of, source, planned.recipe, planned.report)
    sample = CheckSample.of(source, planned.recipe, planned.report)
    return lambda: sample


def is_small(source: Source) -> bool:
    return math.prod(source.array.shape) <= _SMALL_PIXELS


def channel_names(source: Source) -> tuple[str, ...]:
    """A lone channel without a name gets none."""
    count = source.layout().size("C")
    given = source.stack.channel_names if source.stack else ()
    names = given if len(given) == count else ("",) * count
    return tuple(name or (f"Channel {n + 1}" if count > 1 else "") for n, name in enumerate(names))


def read_pieces(source: Source, boxes: Sequence[Box]) -> Pieces:
    layout = source.layout()
    in_stack = [layout.box(**dict(zip(GRID, box, strict=True))) for box in boxes]
    pieces = (layout.in_full(piece).copy() for piece in read_all(source.array, in_stack))
    return dict(zip(boxes, pieces, strict=True))


def shape_of(layout: Layout) -> Shape:
    return tuple(map(layout.size, GRID))


def rerun_pixels(layout: Layout, planes: int) -> float:
    """Return how many pixels of each channel may be denoised again, in crops of so many planes."""
    least, most = np.divide(_RERUN_PIXELS, layout.colours * layout.size("C"))
    pixels = float(np.clip(_RERUN_SHARE * math.prod(shape_of(layout)), least, most))
    return max(pixels, _LEAST_AREA * planes)


def all_tiles(layout: Layout) -> Iterator[Box]:
    """Yield them in the order in which files are read fastest."""
    spans = _spans(layout, _PLANE_SIDE)
    for position in np.ndindex(*map(len, spans)):
        yield tuple(along[n] for along, n in zip(spans, position, strict=True))


def _spans(layout: Layout, side: int) -> list[list[range]]:
    """Cut each axis evenly. Only the axis along which the noise is measured has depth."""
    longest = {layout.across: _TILE_DEPTH, "Y": side, "X": side}
    spans = []
    for letter, size in zip(GRID, shape_of(layout), strict=True):
        count = math.ceil(size / longest.get(letter, 1))
        spans.append([range(n * size // count, (n + 1) * size // count) for n in range(count)])
    return spans


def _spread_tiles(layout: Layout) -> list[Box]:
    frames, slices, rows, columns = _spans(layout, _TILE_SIDE if layout.across else _PLANE_SIDE)
    field = [(y, x) for y in rows for x in columns]
    pixels = math.prod(len(along[0]) for along in (frames, slices, rows, columns))
    wanted = max(_TILE_PIXELS // (pixels * layout.colours * min(layout.size("C"), 3)), 3)
    count = len(frames) * len(slices)
    places = min(count, max(_PLACES, wanted // len(field)), wanted)
    order, each = spread_order(len(field)), min(math.ceil(wanted / places), len(field))
    tiles = []
    for n in range(places):
        frame, depth = divmod(n, len(slices))
        if places < count:
            frame, depth = (
                int((n + 0.5) / places * len(frames)),
                int((0.5 + n * GOLDEN) % 1 * len(slices)),
            )
        within = (field[order[(n * each + k) % len(field)]] for k in range(each))
        tiles += [(frames[frame], slices[depth], *place) for place in within]
    return list(dict.fromkeys(tiles))


def _crops(layout: Layout, recipe: Recipe, tiles: Pieces) -> list[Box]:
    """Centre them on the tiles that show most, and make them as deep as the method reaches."""
    levels = max(getattr(recipe.method, "time_levels", ()) or (1,))
    depths = {layout.across: 16 * 2**levels if layout.across == "T" else 32}
    if layout.also_across:
        depths = {"T": 32, "Z": 10}
    shape = shape_of(layout)
    frames, slices = (
        min(depths.get(letter, 1), size) for letter, size in zip("TZ", shape, strict=False)
    )
    area = rerun_pixels(layout, frames * slices) / (frames * slices)
    largest = _CROP_SIDES[layout.across is None]
    side = min(largest, math.isqrt(int(area / math.ceil(area / largest**2 - 0.1))))
    count = int(np.clip(round(area / (min(side, shape[2]) * min(side, shape[3]))), 1, _MOST_CROPS))
    ranked = sorted(tiles, key=lambda box: _promise(tiles[box]), reverse=True)
    centres = ([(span.start + span.stop) / 2 for span in box] for box in ranked)
    boxes = dict.fromkeys(centred(shape, (frames, slices, side, side), at) for at in centres)
    return list(boxes)[:count]


def _promise(piece: NDArray[Any]) -> float:
    """Return the share of a middle plane that was measured, to the nearest fifth."""
    planes = piece[:, 0, piece.shape[2] // 2, piece.shape[3] // 2].astype(np.float64)
    return round(5 * float(np.isfinite(without_fills(planes)).mean())) / 5
