"""The best general choice, which may improve between releases."""

from typing import ClassVar

from napari_nonlocal.methods.base import Filter, Method
from napari_nonlocal.methods.maps import Map
from napari_nonlocal.methods.rnl import RNL
from napari_nonlocal.methods.scene import Scene


class Auto(Method):
    """Chooses a method and its settings. The recipe records what ran."""

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Automatic"
    hint: ClassVar[str] = "The best general choice."
    _own_maps: ClassVar[tuple[Map, ...]] = RNL._own_maps

    def _resolve(self, scene: Scene) -> Method:
        return RNL(**self.model_dump())

    def _prepare(self, scene: Scene) -> Filter:
        return self._resolve(scene)._prepare(scene)
