"""Adding and removing layers safely, without disturbing the blend or the selection."""

from collections.abc import Iterator
from contextlib import contextmanager

import napari
from napari.layers import Image, Layer
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QMainWindow, QWidget

from napari_nonlocal.gui.layers.family import channels_of, outputs_of, results_of
from napari_nonlocal.gui.layers.parts import part_of

_OPAQUE = ("opaque", "translucent", "translucent_no_depth")

_discarded: dict[int, list[Layer]] = {}


@contextmanager
def _keeping_selection(viewer: napari.Viewer) -> Iterator[None]:
    """Unannounced, or napari would swap the layer controls there and back."""
    selection = viewer.layers.selection
    selected = list(selection)
    with selection.events.blocker_all():
        yield
        viewer.layers.selection = selected


def insert(viewer: napari.Viewer, layer: Layer, index: int | None = None) -> None:
    with _keeping_selection(viewer):
        viewer.layers.insert(len(viewer.layers) if index is None else index, layer)


def reorder(viewer: napari.Viewer, order: list[Layer]) -> None:
    layers = viewer.layers
    with _keeping_selection(viewer):
        for place, layer in enumerate(one for one in order if one in layers):
            if layers.index(layer) != place:
                layers.move(layers.index(layer), place)


def discard(viewer: napari.Viewer, layer: Layer | None) -> None:
    if layer is not None:
        with discarding_together(viewer) as layers:
            layers.append(layer)


@contextmanager
def discarding_together(viewer: napari.Viewer) -> Iterator[list[Layer]]:
    """After each removal napari collects all garbage, which stalls the window. This has it once."""
    if (key := id(viewer)) in _discarded:
        yield _discarded[key]
        return
    _discarded[key] = []
    try:
        yield _discarded[key]
    finally:
        if layers := [one for one in _discarded.pop(key) if one in viewer.layers]:
            with viewer.layers.batched_update():
                for layer in layers:
                    viewer.layers.remove(layer)


def above(viewer: napari.Viewer, layers: list[Image]) -> int | None:
    places = [viewer.layers.index(one) for one in layers if one in viewer.layers]
    return max(places) + 1 if places else None


def covers(viewer: napari.Viewer, source: Image, layer: Image) -> bool:
    """Say whether what lies under a layer may stay visible, without adding to it."""
    is_opaque = layer.blending in _OPAQUE and layer.opacity == 1
    return bool(part_of(layer)) or (is_opaque and len(channels_of(viewer, source)) == 1)


def put_in_place_of(viewer: napari.Viewer, source: Image, layer: Image) -> list[Image]:
    """Returns the layers that it hid. Under an opaque one they stay, so its eye flips to them."""
    results = results_of(viewer, source)
    is_alone = len(channels_of(viewer, source)) == 1
    hidden = [
        one for one in (source, *results) if one.visible and not covers(viewer, source, layer)
    ]
    under = outputs_of(viewer, source) if is_alone else results
    if part_of(layer):  # its channels lie together, over all of the source's
        under = [
            one for own in channels_of(viewer, source) for one in (own, *results_of(viewer, own))
        ]
    insert(viewer, layer, above(viewer, [source, *under]))
    for one in hidden:
        one.visible = False
    return hidden


class _Guard(QObject):
    """Keeps napari 0.9 from crashing after a layer is removed.

    It frees the layer's OpenGL objects at once, in whichever context Qt used last. If that is the
    window's, its objects of the same numbers go instead, and the next drawing crashes.
    """

    def take_context(self, _: object) -> None:
        self.parent().makeCurrent()


def guard_removals(viewer: napari.Viewer, window: QMainWindow) -> None:
    """Guard each removal, for as long as the canvas lives."""
    for canvas in window.centralWidget().findChildren(QWidget):
        if canvas.inherits("QOpenGLWidget") and not canvas.findChild(_Guard):
            viewer.layers.events.removing.connect(_Guard(canvas).take_context, position="last")
