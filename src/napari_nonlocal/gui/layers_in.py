"""What the plugin needs to know of a layer, taken on the UI thread without reading a pixel."""

import itertools
from dataclasses import dataclass
from typing import Any

from napari.layers import Image

from napari_nonlocal.stack.axes import axes_from_names
from napari_nonlocal.stack.source import Array

METADATA_KEY = "napari-nonlocal"

_WORDS = {"T": "time", "Z": "depth", "C": "channel", "Y": "Y", "X": "X", "S": "colour"}
_FEW_CHANNELS = 4


@dataclass(frozen=True, eq=False)
class LayerSnapshot:
    """A layer as it was when work began; the layer itself may be deleted before the work ends."""

    identity: str
    data: Array
    state: dict[str, Any]
    contrast_range: tuple[float, float]

    @classmethod
    def of(cls, layer: Image) -> "LayerSnapshot":
        _, state, _ = plain(layer).as_layer_data_tuple()
        return cls(
            identity_of(layer), finest_level(layer), state, plain(layer).contrast_limits_range
        )

    @property
    def name(self) -> str:
        return self.state["name"]


def plain(thing: Any) -> Any:
    """napari hands plugins proxies, which do not pickle and which dask does not recognise."""
    return getattr(thing, "__wrapped__", thing)


def identity_of(layer: Image) -> str:
    return str(layer.unique_id)


def is_temporary(layer: Image) -> bool:
    """Whether the plugin shows it for the moment only, so that it is no choice of input."""
    return bool(layer.metadata.get(METADATA_KEY, {}).get("temporary"))


def finest_level(layer: Image) -> Array:
    layer = plain(layer)
    return layer.data[0] if layer.multiscale else layer.data


def axes_options(layer: Image) -> list[tuple[str, str]]:
    """The readings of a layer's axes, as (plain words, letters), the likeliest first."""
    shape, colour = finest_level(layer).shape, "S" * layer.rgb
    sizes = shape[: layer.ndim]
    leading = ["".join(letters) for letters in itertools.permutations("TZC", layer.ndim - 2)]
    options = [letters + "YX" for letters in leading]
    options += [letters[:-1] + "YXC" for letters in leading if letters.endswith("C")]
    options.sort(key=lambda axes: _oddness(axes, sizes))
    options = [axes + colour for axes in options]
    if named := axes_from_names(tuple(layer.axis_labels)):
        options.insert(0, named + colour)
    return [(_in_words(axes, shape), axes) for axes in dict.fromkeys(options)]


def _oddness(axes: str, sizes: tuple[int, ...]) -> int:
    """How many axes are short but not channels, or channels but not short."""
    pairs = zip(axes, sizes, strict=True)
    return sum((letter == "C") != (size <= _FEW_CHANNELS) for letter, size in pairs)


def _in_words(axes: str, shape: tuple[int, ...]) -> str:
    pairs = zip(axes, shape, strict=True)
    words = ", ".join(_WORDS[axis] + ("" if axis in "YXS" else f" ({n})") for axis, n in pairs)
    return words[0].upper() + words[1:]
