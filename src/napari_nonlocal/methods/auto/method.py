"""The best general choice, which may improve between releases."""

from typing import ClassVar

from pydantic import Field

from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.base.method import KEEP_EVENTS_HELP, Filter, Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.group_wiener import GroupWiener


class Auto(Method):
    """Chooses a method and its settings. The recipe records what ran."""

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Automatic"
    hint: ClassVar[str] = "The best general choice; keeps brief events."
    _own_maps: ClassVar[tuple[Map, ...]] = GroupWiener._own_maps

    keep_events: bool = Field(default=True, description=KEEP_EVENTS_HELP)

    def _resolve(self, scene: Scene) -> Method:
        return GroupWiener(**self.model_dump())._resolve(scene)

    def _prepare(self, scene: Scene) -> Filter:
        return self._resolve(scene)._prepare(scene)
