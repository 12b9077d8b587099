"""A file's colour tables as napari's colormaps, and back."""

import re
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.stack.appearance import COLOURS, LookupTable

_FOR_TWO = ("magenta", "green")
_FOR_MANY = ("cyan", "magenta", "yellow", "red", "green", "blue")
_WAVELENGTH = re.compile(r"(?<![\d.])([3-8]\d\d)(?:\.\d+)? ?nm\b")
_UP_TO_NM = {"blue": 480, "cyan": 500, "green": 560, "yellow": 590, "red": 650, "magenta": 900}
_ADDED, _REMOVED = (0.2, 0.6, 1.0), (1.0, 0.45, 0.1)  # the colours of a significant score
_NAMED = {LookupTable.of(colour).table: name for name, colour in COLOURS.items()} | {
    LookupTable.of(inverted=True).table: "gray_r"
}


def colormaps(
    luts: tuple[LookupTable, ...], channels: int, names: tuple[str, ...] = ()
) -> list[Any]:
    """Channels that would all look alike get colours that tell them apart."""
    if len({lut.table for lut in luts}) >= min(channels, 2):
        return [*map(_colormap, luts)]
    found = [int(match[1]) for name in names if (match := _WAVELENGTH.search(name))]
    seen = [next(name for name, most in _UP_TO_NM.items() if nm < most) for nm in found]
    if len(seen) == channels and len(set(seen)) > 1:
        return seen
    usual = {1: ("gray",), 2: _FOR_TWO}.get(channels, _FOR_MANY)
    return [usual[number % len(usual)] for number in range(channels)]


def map_colours(entry: Map) -> Any:
    """A map of scores is clear where they are not significant, so the image shows through."""
    if not (entry.significant and entry.limits):
        return entry.colormap
    edge = entry.significant / (2 * entry.limits[1])
    colours = [
        (*_ADDED, 1),
        (*_ADDED, 0.6),
        (0.5, 0.5, 0.5, 0),
        (0.5, 0.5, 0.5, 0),
        (*_REMOVED, 0.6),
        (*_REMOVED, 1),
    ]
    places = 0, 0.499 - edge, 0.501 - edge, 0.499 + edge, 0.501 + edge, 1
    return Colormap(colours, name="significant scores", controls=places)


def _colormap(lut: LookupTable) -> Any:
    name = "#" + bytes(lut.colour).hex() + (" inverted" if lut.inverted else "")
    return _NAMED.get(lut.table) or Colormap(lut.levels.T / 255, name=name)


def lut_from(state: dict[str, Any]) -> LookupTable:
    colours = ensure_colormap(state["colormap"]).map(np.linspace(0, 1, 256))[:, :3]
    low, high = state["contrast_limits"]
    return LookupTable(
        (255 * colours.T).round().astype(np.uint8).tobytes(), (float(low), float(high))
    )
