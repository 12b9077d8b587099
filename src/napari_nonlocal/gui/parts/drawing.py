"""A button that lends the next drag on the image to its owner."""

from collections.abc import Callable, Iterator
from typing import Any

import napari

from napari_nonlocal.gui.parts.controls import Toggle
from napari_nonlocal.gui.parts.subscriptions import Subscriptions

# Given the viewer's positions at the start and now, and whether the drag has ended.
Follower = Callable[[Any, Any, bool], object]


class DrawButton(Toggle):
    def __init__(self, viewer: napari.Viewer, follow: Follower, **options: Any) -> None:
        super().__init__(**options)
        self._viewer, self._follow = viewer, follow
        self._subscriptions = Subscriptions(self.native)
        self.native.toggled.connect(self._arm)

    def _arm(self, is_on: bool) -> None:
        self._subscriptions.clear()
        if is_on:
            self._subscriptions.add_mouse_drag(self._viewer, self._drag)

    def _drag(self, _: napari.Viewer, event: Any) -> Iterator[None]:
        start = event.position
        while event.type != "mouse_release":
            event.handled = True  # or the camera would pan
            self._follow(start, event.position, False)
            yield
        self.release()
        self._follow(start, event.position, True)
