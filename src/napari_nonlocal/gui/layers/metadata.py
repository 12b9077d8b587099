"""The metadata of the layers that the plugin makes. Users' own layers are never marked."""

from typing import Any

from napari.layers import Image, Layer

from napari_nonlocal.stack.source import Array

METADATA_KEY = "napari-nonlocal"
TEMPORARY = {METADATA_KEY: {"temporary": True}}


def plain(thing: Any) -> Any:
    """napari hands plugins proxies, which do not pickle and which dask does not recognise."""
    return getattr(thing, "__wrapped__", thing)


def identity_of(layer: Layer) -> str:
    return str(layer.unique_id)


def metadata_of(layer: Layer) -> dict[str, Any]:
    return layer.metadata.get(METADATA_KEY, {})


def is_temporary(layer: Layer) -> bool:
    """Whether the plugin shows it for the moment only, so that it is no choice of input."""
    return bool(metadata_of(layer).get("temporary"))


def is_output(layer: Layer) -> bool:
    """A result or a map. Its copies and projections inherit its metadata, but are neither."""
    return metadata_of(layer).get("identity") == identity_of(layer)


def is_result(layer: Layer) -> bool:
    return is_output(layer) and "map" not in metadata_of(layer)


def levels_of(layer: Image) -> list[Array]:
    """A file's are read directly: dask takes longer to slice the more chunks there are."""
    levels = list(layer.data) if layer.multiscale else [layer.data]
    name, direct = metadata_of(layer).get("direct", (None, ()))
    return list(direct) if name and getattr(levels[0], "name", None) == name else levels


def finest_level(layer: Image) -> Array:
    return levels_of(layer)[0]
