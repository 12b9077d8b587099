"""A small plot that follows napari's theme. A worker draws it, since that takes a blink."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from magicgui.widgets import Label
from napari.utils.theme import get_theme
from numpy.typing import NDArray
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QSizePolicy

from napari_nonlocal.api.drawing import Drawing
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions

_SETTLE_MILLISECONDS = 15


class _Appearing(QObject):
    """Starts the timer that is its parent."""

    def eventFilter(self, _: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() in (QEvent.Type.Show, QEvent.Type.Resize):
            self.parent().start()
        return False


class Plot(Label):
    def __init__(self, viewer: napari.Viewer, height: int = 190) -> None:
        super().__init__()
        self._viewer, self._drawing = viewer, Drawing(lambda _: None, "", "")
        self._drawn: object = None
        self.axes: Any = None  # as they are on screen
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.native.setFixedHeight(height)
        self._worker = Worker(self.native)
        self._timer = QTimer(self.native, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._timer.timeout.connect(self._render)
        self.native.installEventFilter(_Appearing(self._timer))
        Subscriptions(self.native).add(viewer.events.theme, self._render)

    @property
    def is_current(self) -> bool:
        return not (self._timer.isActive() or self._worker.busy)

    def draw(self, plot: Callable[[Any], object], x_label: str = "", y_label: str = "") -> None:
        """`plot` is given matplotlib axes, on another thread."""
        self._drawing = Drawing(plot, x_label, y_label)
        self._timer.start()

    def _render(self, _: object = None) -> None:
        label, drawing, theme = self.native, self._drawing, get_theme(self._viewer.theme)
        size = label.width(), label.height()
        frame = size, label.devicePixelRatioF(), theme.text.as_hex(), theme.background.as_hex()
        if label.isVisible() and (drawing, frame) != self._drawn:
            self._drawn = drawing, frame
            self._worker.start(
                lambda _: drawing.render(*frame), self._show, lambda e: label.setText(str(e))
            )

    def _show(self, axes: Any) -> None:
        self.axes, pixels = axes, axes.figure.canvas.buffer_rgba()
        picture = pixmap(np.asarray(pixels)[..., :3])
        picture.setDevicePixelRatio(self.native.devicePixelRatioF())
        self.native.setPixmap(picture)


def pixmap(colours: NDArray[np.uint8]) -> QPixmap:
    height, width, _ = colours.shape
    data = colours.tobytes()
    return QPixmap.fromImage(
        QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    )
