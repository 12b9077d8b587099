"""Connections to the viewer's events that end together, at the latest with their widget."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from qtpy.QtWidgets import QWidget


class Subscriptions:
    def __init__(self, owner: QWidget) -> None:
        self._undo: list[Callable[[], object]] = []
        owner.destroyed.connect(partial(_undo_all, self._undo))

    def add(self, event: Any, callback: Callable[..., object]) -> None:
        event.connect(callback)
        self._undo.append(partial(event.disconnect, callback))

    def add_mouse_drag(self, viewer: Any, callback: Callable[..., object]) -> None:
        """The latest comes first, and may mark the event as handled."""
        viewer.mouse_drag_callbacks.insert(0, callback)
        self._undo.append(partial(viewer.mouse_drag_callbacks.remove, callback))

    def clear(self) -> None:
        _undo_all(self._undo)


def _undo_all(undo: list[Callable[[], object]], *_: object) -> None:
    while undo:
        with suppress(ValueError, AttributeError):  # a closed viewer may be taken apart already
            undo.pop()()
