"""What the plugin needs to know of a layer, taken on the UI thread without reading a pixel."""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from napari.layers import Image

from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.stack.axes import axes_from_names
from napari_nonlocal.stack.source import Array, Origin, Stack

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
    axes: str

    @classmethod
    def of(cls, layer: Image, axes: str) -> "LayerSnapshot":
        layer = plain(layer)
        _, state, _ = layer.as_layer_data_tuple()
        return cls(
            identity_of(layer), finest_level(layer), state, layer.contrast_limits_range, axes
        )

    @property
    def name(self) -> str:
        return self.state["name"]

    @property
    def stack(self) -> Stack:
        return stack_of(self.data, self.state, self.axes)


def plain(thing: Any) -> Any:
    """napari hands plugins proxies, which do not pickle and which dask does not recognise."""
    return getattr(thing, "__wrapped__", thing)


def identity_of(layer: Image) -> str:
    return str(layer.unique_id)


def notes_of(layer: Any) -> dict[str, Any]:
    """What the plugin has noted on a layer that it made."""
    return layer.metadata.get(METADATA_KEY, {})


def is_temporary(layer: Any) -> bool:
    """Whether the plugin shows it for the moment only, so that it is no choice of input."""
    return bool(notes_of(layer).get("temporary"))


def finest_level(layer: Image) -> Array:
    layer = plain(layer)
    return layer.data[0] if layer.multiscale else layer.data


def stack_of(data: Array, state: dict[str, Any], axes: str) -> Stack:
    colour, notes = int(state["rgb"]), state["metadata"].get(METADATA_KEY, {})
    stack = Stack(
        data,
        axes,
        scale=(*map(float, state["scale"]), *[1.0] * colour),
        units=(*map(symbol_of, state["units"]), *[None] * colour),
        channel_names=notes.get("channel_names", ()),
    )
    object.__setattr__(stack, "_origin", Origin(data, notes.get("files", ())))
    return stack


def likely_axes(shape: tuple[int, ...], state: dict[str, Any]) -> str:
    noted = state["metadata"].get(METADATA_KEY, {}).get("axes")
    options = _readings(shape, state["rgb"], state["axis_labels"], noted)
    if not options:
        raise ValueError(f"A layer can have 5 axes at most, but this one has shape {shape}.")
    return options[0]


def axes_options(layer: Image) -> list[tuple[str, str]]:
    """The readings of a layer's axes, as (plain words, letters), the likeliest first."""
    shape = tuple(finest_level(layer).shape)
    known = notes_of(layer).get("axes") or _axes_in_file(layer.source.path, shape)
    return [(_in_words(a, shape), a) for a in _readings(shape, layer.rgb, layer.axis_labels, known)]


def _readings(shape: tuple[int, ...], rgb: bool, labels: Any, known: str | None) -> list[str]:
    sizes, colour = shape[: len(shape) - rgb], "S" * rgb
    leading = ["".join(letters) for letters in itertools.permutations("TZC", len(sizes) - 2)]
    options = [letters + "YX" for letters in leading]
    options += [letters[:-1] + "YXC" for letters in leading if letters.endswith("C")]
    options.sort(key=lambda axes: _oddness(axes, sizes))
    told = [(known or "").removesuffix(colour), axes_from_names(tuple(labels)) or ""]
    told = [
        a
        for a in told
        if len(a) == len(set(a)) == len(sizes) and {"Y", "X"} <= set(a) and "S" not in a
    ]
    return [axes + colour for axes in dict.fromkeys(told + options)]


@lru_cache(maxsize=64)
def _axes_in_file(path: str | None, shape: tuple[int, ...]) -> str | None:
    """napari's own reader drops the axes, but they are still in the file's header."""
    if not path or names.suffix_of(Path(path)) in ("", *names.VIDEO):
        return None
    try:
        stack = open_file(path).stack
    except (OSError, ValueError):
        return None
    return stack.axes if stack.data.shape == shape else None


def _oddness(axes: str, sizes: tuple[int, ...]) -> int:
    """How many axes are short but not channels, or channels but not short."""
    pairs = zip(axes, sizes, strict=True)
    return sum((letter == "C") != (size <= _FEW_CHANNELS) for letter, size in pairs)


def _in_words(axes: str, shape: tuple[int, ...]) -> str:
    pairs = zip(axes, shape, strict=True)
    words = ", ".join(_WORDS[axis] + ("" if axis in "YXS" else f" ({n})") for axis, n in pairs)
    return words[0].upper() + words[1:]
