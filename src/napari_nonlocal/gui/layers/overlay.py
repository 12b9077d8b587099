"""A temporary layer on top, which covers a box of another one."""

from typing import Any

import napari
import numpy as np
from napari.layers import Image

from napari_nonlocal.gui.layers.metadata import TEMPORARY
from napari_nonlocal.gui.layers.placing import discard, insert
from napari_nonlocal.gui.layers.selection import LayerSnapshot
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stages.box import Box


class Overlay:
    def __init__(self, viewer: napari.Viewer, name: str) -> None:
        self._viewer, self._name = viewer, name
        self._owner: Image | None = None
        self.layer: Image | None = None

    def show(self, owner: Image, box: Box, pixels: Array, **display: Any) -> None:
        geometry = LayerSnapshot.of(owner).geometry
        corner = [span.start for span in box[: owner.ndim]]
        affine = np.array(geometry.pop("affine"), float)
        affine[:-1, -1] += np.subtract(
            owner.data_to_world(corner), owner.data_to_world([0] * owner.ndim)
        )
        if self.layer is not None and self.layer in self._viewer.layers and owner is self._owner:
            self.layer.data, self.layer.affine = pixels, affine
            self.layer.contrast_limits = display["contrast_limits"]
            return
        self.remove()
        self._owner = owner
        state = {"name": self._name, "metadata": TEMPORARY, "rgb": False, "multiscale": False}
        self.layer = Image(pixels, affine=affine, **state, **geometry, **display)
        insert(self._viewer, self.layer)

    def remove(self) -> None:
        layer, self.layer, self._owner = self.layer, None, None
        discard(self._viewer, layer)
