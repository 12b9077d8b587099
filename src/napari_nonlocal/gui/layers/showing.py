"""Which of a layer's results is on screen."""

import napari
from napari.layers import Image

from napari_nonlocal.gui.layers.family import channels_of, outputs_of, results_of, source_of
from napari_nonlocal.gui.layers.metadata import is_result, metadata_of
from napari_nonlocal.gui.layers.placing import covers


def shown_result(viewer: napari.Viewer, source: Image) -> Image | None:
    visible = (one for one in results_of(viewer, source) if one.visible)
    return max(visible, key=viewer.layers.index, default=None)


def show_result(viewer: napari.Viewer, result: Image) -> None:
    """Hide what would lie over it, or add to it. A channel that was switched off stays so."""
    for layer in channels_of(viewer, result):
        if (source := source_of(viewer, layer)) is None:
            continue
        for one in outputs_of(viewer, source):  # the maps of another run would mislead
            is_other = metadata_of(one)["stack"] != metadata_of(layer)["stack"]
            if one.visible and is_other and not is_result(one):
                one.visible = False
        rivals = [one for one in (source, *results_of(viewer, source)) if one is not layer]
        if layer is not result and not any(one.visible for one in (layer, *rivals)):
            continue
        place, is_opaque = viewer.layers.index(layer), covers(viewer, source, layer)
        for one in rivals:
            if one.visible and (viewer.layers.index(one) > place or not is_opaque):
                one.visible = False
        if not layer.visible:
            layer.visible = True
