"""The widgets of napari's menus. Each opens the viewer's one dock, at a tab of its own."""

from functools import partial
from typing import Any, ClassVar

import napari
from magicgui.widgets import Container
from qtpy.QtCore import QCoreApplication, QEvent, QTimer
from qtpy.QtWidgets import QDockWidget, QLabel

from napari_nonlocal.gui.dock import Dock, waiting_dock
from napari_nonlocal.gui.layers.metadata import plain
from napari_nonlocal.gui.layers.placing import guard_removals


class _Entry(Container):
    """napari wraps each name's widget in a new frame, so the dock moves into that."""

    tab: ClassVar[str]

    def __new__(cls, napari_viewer: napari.Viewer) -> Any:
        viewer = plain(napari_viewer)
        docked = (one for one in viewer.window.dock_widgets.values() if isinstance(one, Dock))
        if (dock := next(docked, None)) is None:
            dock = waiting_dock(viewer) or Dock(viewer)
        else:
            _leave_frame(viewer, dock)
        dock.show_tab(cls.tab)
        timer = QTimer(dock.native, singleShot=True)
        timer.timeout.connect(partial(_settle, viewer, dock))
        timer.start(0)
        return dock

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        """Never run: napari only reads from it that the viewer is wanted."""


def _leave_frame(viewer: napari.Viewer, dock: Dock) -> None:
    frame, dock.is_moving = dock.native.parent(), True
    try:
        viewer.window.remove_dock_widget(frame)
    finally:
        dock.is_moving = False
    # A script that opened two widgets may still hold the first one's frame.
    QCoreApplication.removePostedEvents(frame, QEvent.Type.DeferredDelete)


def _settle(viewer: napari.Viewer, dock: Dock) -> None:
    """Once napari has put it into the window."""
    if isinstance(frame := dock.native.parent(), QDockWidget) and frame.parent():
        guard_removals(viewer, frame.parent())
        dock.jobs.guard_closing(frame.parent())
        name, bracket, plugin = frame.windowTitle().partition(" (")
        for label in frame.titleBarWidget().findChildren(QLabel):
            if label.text().startswith(name):
                label.setText(f"Denoise{bracket}{plugin}")
        frame.setWindowTitle(f"Denoise{bracket}{plugin}")


class DenoiseWidget(_Entry):
    tab = "Denoise"


class NoiseWidget(_Entry):
    tab = "Noise"


class CompareWidget(_Entry):
    tab = "Compare"


class InspectWidget(_Entry):
    tab = "Inspect"


class OpenStackWidget(_Entry):
    tab = "Open"
