"""Results as layers that lie exactly on their source.

Layers are described here, on any thread, and made by the caller on the UI thread.
"""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image

from napari_nonlocal.gui.layers.sources import METADATA_KEY, LayerSnapshot
from napari_nonlocal.io import names
from napari_nonlocal.io.units import FULL_NAMES
from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.base.method import IMAGE
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.sampling import tuning_sample
from napari_nonlocal.stack.source import Array, Source, Stack

LayerData = tuple[Any, dict[str, Any], str]

_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = ("colormap", "contrast_limits", "gamma", "interpolation2d", "interpolation3d", "rendering")


def geometry_of(source: LayerSnapshot) -> dict[str, Any]:
    return {key: source.state[key] for key in _GEOMETRY} | {"multiscale": False, "rgb": False}


def look_of(source: LayerSnapshot) -> dict[str, Any]:
    return geometry_of(source) | {key: source.state[key] for key in (*_LOOK, "rgb")}


def result_layers(
    source: LayerSnapshot, outputs: dict[str, Array], recipe: Recipe, seconds: float
) -> list[LayerData]:
    """The maps, hidden, and then the image."""
    name = f"{source.name} {recipe.method.title}"
    layers = [
        _map_layer(
            source, outputs[key], recipe.method._maps()[key], f"{name} {key.replace('_', ' ')}"
        )
        for key in recipe.maps
    ]
    notes = source.state["metadata"].get(METADATA_KEY, {}) | {
        "source": source.identity,
        "source_dtype": np.dtype(source.data.dtype).name,
        "axes": source.axes,
        "recipe": recipe,
        "seconds": seconds,
    }
    state = look_of(source) | {
        "name": name,
        "blending": source.state["blending"],
        "metadata": source.state["metadata"] | {METADATA_KEY: notes},
    }
    return [*layers, (outputs[IMAGE], state, "image")]


def make_layer(description: LayerData, contrast_range: tuple[float, float] | None = None) -> Image:
    layer = Image(description[0], **description[1])
    if contrast_range:
        layer.contrast_limits_range = contrast_range
    return layer


def _map_layer(source: LayerSnapshot, image: Array, entry: Map, name: str) -> LayerData:
    limits = entry.limits or fitting_limits(_some_values(image, source.axes), signed=entry.signed)
    if source.state["rgb"]:
        image = (image if isinstance(image, np.ndarray) else da.asarray(image))[..., :3].mean(
            axis=-1
        )
    state = {"name": name, "colormap": entry.colormap, "contrast_limits": limits, "visible": False}
    notes = {METADATA_KEY: {"axes": source.axes.replace("S", ""), "map": entry.name}}
    return image, geometry_of(source) | state | {"metadata": notes}, "image"


def _some_values(image: Array, axes: str) -> Array:
    channels = tuning_sample(image, Source.of(image, axes).layout("none"))
    return np.concatenate([block.ravel() for blocks in channels for block in blocks])


def fitting_limits(values: Array, *, signed: bool) -> tuple[float, float]:
    magnitudes = np.abs(values[np.isfinite(values)])
    top = (float(np.percentile(magnitudes, 99.7)) if magnitudes.size else 0.0) or 1.0
    return -top if signed else 0.0, top


def stack_layers(stack: Stack, path: Path) -> list[LayerData]:
    """An opened file as a lazy layer. RGB goes last; two samples are shown as channels."""
    axes, data = stack.axes, stack.data
    rgb = "S" in axes and data.shape[axes.index("S")] > 2
    kept = [n for n, letter in enumerate(axes) if not (rgb and letter == "S")]
    values = _some_values(data, axes)
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    notes = {"channel_names": stack.channel_names, "files": Source.of(stack, None).files}
    state = {
        "name": names.stem_of(path),
        "rgb": rgb,
        "multiscale": False,
        "scale": [stack.scale[n] for n in kept],
        "units": [FULL_NAMES.get(stack.units[n] or "", "pixel") for n in kept],
        "axis_labels": [axes[n].replace("S", "C") for n in kept],
        "contrast_limits": (0, 255)
        if rgb and data.dtype == np.uint8
        else (low, high if high > low else low + 1),
        "metadata": {METADATA_KEY: notes},
    }
    return [(np.moveaxis(data, axes.index("S"), -1) if rgb else data, state, "image")]
