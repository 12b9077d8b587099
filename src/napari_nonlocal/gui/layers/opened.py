"""An opened file as lazy layers: one for each channel, with the file's pyramid."""

import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.gui.layers.colours import colormaps
from napari_nonlocal.gui.layers.metadata import METADATA_KEY
from napari_nonlocal.gui.layers.provenance import Provenance
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import as_dask, pyramid_of
from napari_nonlocal.io.readers.pixels.lazy import View
from napari_nonlocal.io.units import FULL_NAMES
from napari_nonlocal.stack.source import Array, Stack, read_all

LayerData = tuple[Any, dict[str, Any], str]

_MOST_CHANNEL_LAYERS = 16  # a spectral stack keeps its slider
_SAMPLED_SIDE = 1024


def stack_layers(stack: Stack, path: Path) -> list[LayerData]:
    """RGB goes last; two samples are shown on a slider."""
    known = Provenance.of(stack)
    sizes = dict(zip(stack.axes, known.shape, strict=True))
    rgb = sizes.get("S", 0) > 2
    is_split = not rgb and 0 < sizes.get("C", 0) <= _MOST_CHANNEL_LAYERS
    letters = stack.axes.replace("S" if rgb else "C" if is_split else "-", "")
    axes, count = letters + "S" if rgb else letters, sizes["C"] if is_split else 1
    luts = known.appearance.luts if len(known.appearance.luts) == count else ()
    known = known.of_one_channel() if is_split else known
    shared = {
        "rgb": rgb,
        "scale": [known.calibration[a][0] for a in letters],
        "units": [FULL_NAMES.get(known.calibration[a][1] or "", "pixel") for a in letters],
        "axis_labels": list(letters.replace("S", "C")),
    }
    metadata = {
        "stack": uuid.uuid4().hex,
        "provenance": replace(known, axes=axes, shape=tuple(sizes[a] for a in axes)),
    }
    layers, pyramid, stem = [], pyramid_of(stack), names.stem_of(path)
    for number, colormap in enumerate(colormaps(luts, count, stack.channel_names)):
        direct = channel_levels(pyramid, stack.axes, axes, number)
        levels = [as_dask(level, axes) for level in direct]
        channel = stack.channel_names[number] if stack.channel_names and is_split else ""
        limits = luts[number].limits if luts else None
        if not limits or limits[0] >= limits[1]:
            limits = (0, 255) if rgb and stack.data.dtype == np.uint8 else _range(direct[-1], axes)
        blend = "minimum" if luts and luts[number].inverted else "additive"
        own = {"channel": number, "channel_name": channel, "direct": (levels[0].name, direct)}
        state = shared | {
            "name": f"{stem} {channel or f'channel {number + 1}'}" if count > 1 else stem,
            "multiscale": len(levels) > 1,
            "colormap": colormap,
            "contrast_limits": limits,
            "blending": blend if number else "translucent_no_depth" if count > 1 else "translucent",
            "metadata": {METADATA_KEY: metadata | own},
        }
        layers.append((levels if len(levels) > 1 else levels[0], state, "image"))
    return layers


def channel_levels(pyramid: list[Array], stored: str, axes: str, channel: int) -> list[Array]:
    """With `axes`, at this channel if they have no C."""
    order, at = tuple(map(stored.index, axes)), {stored.find("C"): channel}
    return [View(level, order, at) for level in pyramid]


def _range(array: Array, axes: str) -> tuple[float, float]:
    values = some_values(array, axes)
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    return low, high if high > low else low + 1


def some_values(array: Array, axes: str) -> Array:
    """The finite ones of the first and the middle plane, which napari reads in any case."""
    boxes = [
        tuple(
            range(max((size - _SAMPLED_SIDE) // 2, 0), min((size + _SAMPLED_SIDE) // 2, size))
            if letter in "YXS"
            else range(first := (size - 1) // 2 * middle, first + 1)
            for letter, size in zip(axes, array.shape, strict=True)
        )
        for middle in (0, 1)
    ]
    values = np.concatenate([piece.ravel() for piece in read_all(array, boxes)])
    return values[np.isfinite(values)]
