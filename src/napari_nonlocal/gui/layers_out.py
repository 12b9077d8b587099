"""Results as layers that lie exactly on their source."""

from typing import Any

import numpy as np
from napari.layers import Image

from napari_nonlocal.api.denoising import Result
from napari_nonlocal.gui.layers_in import METADATA_KEY, LayerSnapshot
from napari_nonlocal.methods.maps import Map
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.source import Array

_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = ("colormap", "contrast_limits", "gamma", "interpolation2d", "interpolation3d", "rendering")
_PIXELS_FOR_LIMITS = 200_000


def result_layers(source: LayerSnapshot, result: Result) -> list[Image]:
    """The maps, hidden, and then the image."""
    recipe = result.recipe
    name = f"{source.name} {recipe.method.title}"
    declared = recipe.method._maps()
    layers = [
        map_layer(source, image, declared[key], f"{name} {key.replace('_', ' ')}")
        for key, image in result.maps.items()
    ]
    layers.append(image_layer(source, result.image, name))
    layers[-1].metadata[METADATA_KEY] = {"source": source.identity, "recipe": recipe}
    return layers


def image_layer(source: LayerSnapshot, image: Array, name: str, **options: Any) -> Image:
    state = source.state
    kept = {key: state[key] for key in (*_GEOMETRY, *_LOOK, "blending", "rgb")}
    layer = Image(image, name=name, multiscale=False, **(kept | options))
    layer.metadata = {key: value for key, value in state["metadata"].items() if key != METADATA_KEY}
    layer.contrast_limits_range = source.contrast_range
    return layer


def map_layer(source: LayerSnapshot, image: Array, entry: Map, name: str) -> Image:
    if source.state["rgb"]:
        colours = Layout(image.shape[-1:], "S", None).colours
        image = image[..., :colours].mean(axis=-1)
    return Image(
        image,
        name=name,
        colormap=entry.colormap,
        contrast_limits=entry.limits or fitting_limits(image, signed=entry.signed),
        rgb=False,
        multiscale=False,
        visible=False,
        **{key: source.state[key] for key in _GEOMETRY},
    )


def fitting_limits(image: Array, *, signed: bool) -> tuple[float, float]:
    values = image.flat[:: image.size // _PIXELS_FOR_LIMITS | 1]
    magnitudes = np.abs(values[np.isfinite(values)])
    top = (float(np.percentile(magnitudes, 99.7)) if magnitudes.size else 0.0) or 1.0
    return -top if signed else 0.0, top
