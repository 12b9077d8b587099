"""A file's colour tables as napari's colormaps, and back."""

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_nonlocal.stack.appearance import COLOURS, LookupTable

_FOR_TWO = ("magenta", "green")
_FOR_MANY = ("cyan", "magenta", "yellow", "red", "green", "blue")
_NAMED = {LookupTable.of(colour).table: name for name, colour in COLOURS.items()} | {
    LookupTable.of(inverted=True).table: "gray_r"
}


def colormaps(luts: tuple[LookupTable, ...], channels: int) -> list[Any]:
    """Channels that would all look alike get colours that tell them apart."""
    if len({lut.table for lut in luts}) >= min(channels, 2):
        return [*map(_colormap, luts)]
    usual = {1: ("gray",), 2: _FOR_TWO}.get(channels, _FOR_MANY)
    return [usual[number % len(usual)] for number in range(channels)]


def _colormap(lut: LookupTable) -> Any:
    name = "#" + bytes(lut.colour).hex() + (" inverted" if lut.inverted else "")
    return _NAMED.get(lut.table) or Colormap(lut.levels.T / 255, name=name)


def lut_from(state: dict[str, Any]) -> LookupTable:
    colours = ensure_colormap(state["colormap"]).map(np.linspace(0, 1, 256))[:, :3]
    low, high = state["contrast_limits"]
    return LookupTable(
        (255 * colours.T).round().astype(np.uint8).tobytes(), (float(low), float(high))
    )
