"""Keeps napari 0.9 from crashing after a layer is removed.

It frees the layer's OpenGL objects at once, in whichever context Qt used last. If that is the
window's, its objects of the same numbers go instead, and a later drawing is a segmentation fault.
"""

import napari
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QMainWindow, QWidget


class _Guard(QObject):
    def take_context(self, _: object) -> None:
        self.parent().makeCurrent()


def guard_removals(viewer: napari.Viewer, window: QMainWindow) -> None:
    """For as long as the canvas lives."""
    for canvas in window.centralWidget().findChildren(QWidget):
        if canvas.inherits("QOpenGLWidget") and not canvas.findChild(_Guard):
            viewer.layers.events.removing.connect(_Guard(canvas).take_context, position="last")
