"""Results that cover only a part of their source, and the pixels that layers have in common."""

from functools import reduce

from napari.layers import Image

from napari_nonlocal.gui.layers.metadata import finest_level, is_output, metadata_of
from napari_nonlocal.stages.box import Box, Shape, box_of, index_of, overlap, volume, whole


def part_of(layer: Image) -> Box | None:
    """Return the box of its source that a result covers, unless that is all of it."""
    return metadata_of(layer).get("part") if is_output(layer) else None


def place_of(layer: Image) -> Box:
    return part_of(layer) or whole(finest_level(layer).shape)


def _source_shape(layer: Image) -> Shape:
    shape = metadata_of(layer)["source_shape"] if part_of(layer) else finest_level(layer).shape
    return tuple(shape)


def shared_boxes(*layers: Image) -> list[Box]:
    """Return the part that they all cover, in the pixels of each."""
    if len(shapes := dict.fromkeys(map(_source_shape, layers))) > 1:
        raise ValueError(f"This needs layers of one shape, not {' and '.join(map(str, shapes))}.")
    places = [*map(place_of, layers)]
    if not volume(shared := reduce(overlap, places)):
        raise ValueError("These results cover different parts of the image.")
    return [box_of(index_of(shared, place)) for place in places]
