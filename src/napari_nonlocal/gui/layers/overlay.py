"""A temporary layer that covers a box of another one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer
from numpy.typing import NDArray

from napari_nonlocal.gui.layers.sources import METADATA_KEY
from napari_nonlocal.stack.axes import Index

TEMPORARY = {METADATA_KEY: {"temporary": True}}


@contextmanager
def keeping_selection(viewer: napari.Viewer) -> Iterator[None]:
    """Adding or removing a layer selects another, which would change the controls on show."""
    selected = list(viewer.layers.selection)
    yield
    viewer.layers.selection = [layer for layer in selected if layer in viewer.layers]


def discard(viewer: napari.Viewer, layer: Layer | None) -> None:
    if layer is not None and layer in viewer.layers:
        with keeping_selection(viewer):
            viewer.layers.remove(layer)


class Overlay:
    def __init__(self, viewer: napari.Viewer, name: str) -> None:
        self._viewer, self._name = viewer, name
        self._owner: Image | None = None
        self.layer: Image | None = None

    def show(self, owner: Image, box: Index, pixels: NDArray[Any], state: dict[str, Any]) -> None:
        """`state` has the owner's geometry, and the look to give the pixels."""
        corner = [span.start for span in box[: owner.ndim]]
        affine = np.array(state["affine"], float)
        affine[:-1, -1] += np.subtract(
            owner.data_to_world(corner), owner.data_to_world([0] * owner.ndim)
        )
        if self.layer is not None and self.layer in self._viewer.layers and owner is self._owner:
            self.layer.data = pixels
            if not np.array_equal(self.layer.affine.affine_matrix, affine):
                self.layer.affine = affine
            if self.layer.contrast_limits != list(state["contrast_limits"]):
                self.layer.contrast_limits = state["contrast_limits"]
            return
        self.remove()
        self._owner = owner
        self.layer = Image(
            pixels, **state | {"affine": affine, "name": self._name, "metadata": TEMPORARY}
        )
        with keeping_selection(self._viewer):
            self._viewer.add_layer(self.layer)

    def remove(self) -> None:
        layer, self.layer, self._owner = self.layer, None, None
        discard(self._viewer, layer)
