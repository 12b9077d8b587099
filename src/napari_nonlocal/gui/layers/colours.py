"""A file's colour tables as napari's colormaps, and back."""

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_nonlocal.stack.appearance import COLOURS, Look

_FOR_TWO = ("magenta", "green")
_FOR_MANY = ("cyan", "magenta", "yellow", "red", "green", "blue")
_NAMED = {Look.of(colour).table: name for name, colour in COLOURS.items()} | {
    Look.of(inverted=True).table: "gray_r"
}


def colormaps(looks: tuple[Look, ...], channels: int) -> list[Any]:
    """Channels that would all look alike get colours that tell them apart."""
    if len({look.table for look in looks}) >= min(channels, 2):
        return [*map(_colormap, looks)]
    usual = {1: ("gray",), 2: _FOR_TWO}.get(channels, _FOR_MANY)
    return [usual[number % len(usual)] for number in range(channels)]


def _colormap(look: Look) -> Any:
    name = "#" + bytes(look.colour).hex() + " inverted" * look.inverted
    return _NAMED.get(look.table) or Colormap(look.levels.T / 255, name=name)


def look_from(state: dict[str, Any]) -> Look:
    colours = ensure_colormap(state["colormap"]).map(np.linspace(0, 1, 256))[:, :3]
    low, high = state["contrast_limits"]
    return Look((255 * colours.T).round().astype(np.uint8).tobytes(), (float(low), float(high)))
