"""The two layers that are compared. A result among them is the one that is judged and saved."""

import napari
from napari.layers import Image
from psygnal import Signal

from napari_nonlocal.gui.layers.family import images, source_of
from napari_nonlocal.gui.layers.metadata import is_result
from napari_nonlocal.gui.parts.controls import Choice, Group
from napari_nonlocal.gui.parts.source_picker import SourcePicker


class Pair(Group):
    chosen = Signal()

    def __init__(self, viewer: napari.Viewer, source: SourcePicker) -> None:
        self._viewer, self._source = viewer, source
        self.left = Choice(label="Left", tooltip="Usually the raw layer.")
        self.right = Choice(label="Right", tooltip="Usually one of its results.")
        super().__init__(self.left, self.right, labels=True)
        self._followed: Image | None = None
        for signal in (source.updated, source.layers_changed, source.result_changed):
            signal.connect(self._follow)
        for menu in (self.left, self.right):
            menu.changed.connect(self._announce)

    @property
    def layers(self) -> tuple[Image | None, Image | None]:
        return self.left.value, self.right.value

    @property
    def sources(self) -> list[Image]:
        """The two layers, and those that they were made from."""
        own = [one for one in self.layers if one is not None]
        return own + [one for x in own if (one := source_of(self._viewer, x)) is not None]

    def _follow(self) -> None:
        layers, (left, right) = images(self._viewer)[::-1], (before := self.layers)
        layer, result = self._source.layer.value, self._source.result
        if left not in layers or (layer is not self._followed and layer not in self.sources):
            left = layer
        if result is not None and result is not left and result is not right:
            right = result
            left = layer if layer is not self._followed else left
        if right not in layers or right is left:
            right = next((one for one in layers if one is not left), None)
        self._followed, named = layer, [(one.name, one) for one in layers]
        self.left.offer(named, left)
        self.right.offer(named, right)
        if self.layers != before:
            self.chosen.emit()

    def _announce(self) -> None:
        results = [one for one in self.layers if one is not None and is_result(one)]
        if results:
            self._source.choose_result(results[-1])
        self.chosen.emit()
