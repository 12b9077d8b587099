"""The ways to read a layer's axes."""

import itertools

from napari.layers import Image

from napari_nonlocal.gui.layers.metadata import finest_level
from napari_nonlocal.gui.layers.provenance import provenance_of
from napari_nonlocal.io.units import suits, symbol_of
from napari_nonlocal.stack.axes import axes_from_names

_WORDS = {"T": "time", "Z": "depth", "C": "channel", "Y": "Y", "X": "X", "S": "colour"}
_FEW_CHANNELS = 4


def axes_options(layer: Image, *, is_channel: bool = False) -> list[tuple[str, str]]:
    """As (plain words, letters), the likeliest first. None, for more than five axes."""
    shape = tuple(finest_level(layer).shape)
    sizes, colour = shape[: layer.ndim], "S" if layer.rgb else ""
    leading = ["".join(letters) for letters in itertools.permutations("TZC", len(sizes) - 2)]
    options = [letters + "YX" for letters in leading]
    options += [letters[:-1] + "YXC" for letters in leading if letters.endswith("C")]
    units = [*map(symbol_of, layer.units)]
    misfits = {
        axes: sum(not suits(unit, a) for unit, a in zip(units, axes, strict=True))
        for axes in options
    }
    options.sort(
        key=lambda axes: (is_channel and "C" in axes, _oddness(axes, sizes), misfits[axes])
    )
    in_file = (provenance_of(layer).axes or "").removesuffix(colour)
    told = [
        a
        for a in (in_file, axes_from_names(tuple(layer.axis_labels)) or "")
        if len(a) == len(set(a)) == len(sizes) and {"Y", "X"} <= set(a) and "S" not in a
    ]
    return [(_in_words(a + colour, shape), a + colour) for a in dict.fromkeys(told + options)]


def _oddness(axes: str, sizes: tuple[int, ...]) -> int:
    """How many axes are short but not channels, or channels but not short."""
    pairs = zip(axes, sizes, strict=True)
    return sum((letter == "C") != (size <= _FEW_CHANNELS) for letter, size in pairs)


def _in_words(axes: str, shape: tuple[int, ...]) -> str:
    pairs = zip(axes, shape, strict=True)
    words = ", ".join(_WORDS[axis] + ("" if axis in "YXS" else f" ({n})") for axis, n in pairs)
    return words[0].upper() + words[1:]
