"""Which layers belong together: the channels of one stack, and a layer with its results."""

import re

import napari
from napari.layers import Image, Layer

from napari_nonlocal.gui.layers.metadata import (
    finest_level,
    identity_of,
    is_output,
    is_result,
    is_temporary,
    metadata_of,
)

_SPLIT_NAME = re.compile(r"(.*?)(?: \[(\d+)\])?", re.S)


def images(viewer: napari.Viewer) -> list[Image]:
    """From the bottom up."""
    return [one for one in viewer.layers if isinstance(one, Image) and not is_temporary(one)]


def channels_of(viewer: napari.Viewer, layer: Image) -> list[Image]:
    """The layer and its siblings, in the order of their channels."""
    kind = _kind_of(layer)
    alike = [one for one in images(viewer) if _kind_of(one) == kind]
    if layer.rgb or layer not in alike:
        return [layer]
    if "stack" not in metadata_of(layer):
        return _split_by_napari(alike, layer)
    # Of a channel and its duplicate, the one that is asked for, or else the lower.
    by_number = {metadata_of(one)["channel"]: one for one in (*reversed(alike), layer)}
    return [by_number[number] for number in sorted(by_number)]


def _kind_of(layer: Image) -> tuple[object, ...]:
    metadata, data = metadata_of(layer), finest_level(layer)
    origin = metadata.get("stack") or layer.source.path, metadata.get("map"), is_output(layer)
    return *origin, tuple(data.shape), data.dtype, tuple(layer.scale), tuple(layer.translate)


def _split_by_napari(alike: list[Image], layer: Image) -> list[Image]:
    """napari leaves no mark on such channels, but adds each to the first."""
    blends: list[list[Image]] = []
    for one in alike:
        if one.blending != "additive" or not blends:
            blends.append([])
        blends[-1].append(one)
    blend = next(blend for blend in blends if layer in blend)
    parts = {one: match for one in blend if (match := _SPLIT_NAME.fullmatch(one.name))}
    if len({match[1] for match in parts.values()}) == 1:
        blend.sort(key=lambda one: int(parts[one][2] or 0))
    return blend


def outputs_of(viewer: napari.Viewer, layer: Image) -> list[Image]:
    """Its results and their maps."""
    outputs = filter(is_output, images(viewer))
    return [one for one in outputs if metadata_of(one)["source"] == identity_of(layer)]


def results_of(viewer: napari.Viewer, layer: Image) -> list[Image]:
    """The latest last."""
    results = filter(is_result, outputs_of(viewer, layer))
    return sorted(results, key=lambda one: metadata_of(one)["number"])


def source_of(viewer: napari.Viewer, layer: Layer) -> Image | None:
    """What a result or a map was made from, if that is still there."""
    wanted = metadata_of(layer)["source"] if is_output(layer) else None
    return next((one for one in images(viewer) if identity_of(one) == wanted), None)


def of_same_run(viewer: napari.Viewer, layer: Image, map_name: str | None) -> Image | None:
    """The map, or the result, that was made with this output and of the same channel."""
    wanted = metadata_of(layer)["stack"], metadata_of(layer)["channel"], map_name
    for one in filter(is_output, images(viewer)):
        its = metadata_of(one)
        if (its["stack"], its["channel"], its.get("map")) == wanted:
            return one
    return None
