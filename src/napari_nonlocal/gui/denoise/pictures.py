"""Buttons that show pictures of one place. They grow with their window, and zoom together."""

import numpy as np
from qtpy.QtCore import QObject, QPointF, QRectF, QSize, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap, QWheelEvent
from qtpy.QtWidgets import QAbstractButton, QApplication, QSizePolicy

from napari_nonlocal.api.drawing import BLUE

_MOST_ZOOM, _ZOOM_PER_NOTCH, _NOTCH = 16, 1.25, 120
_MARGIN, _LEAST_SIDE = 3, 110  # pixels


class Zoom(QObject):
    """The part that is in view, in shares of the picture's width and height."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.corner, self.size = np.zeros(2), 1.0

    def scale(self, factor: float, around: QPointF) -> None:
        size = float(np.clip(self.size / factor, 1 / _MOST_ZOOM, 1))
        self.corner += (self.size - size) * np.array([around.x(), around.y()])
        self.size = size
        self.pan(QPointF())

    def pan(self, by: QPointF) -> None:
        self.corner = np.clip(
            self.corner - self.size * np.array([by.x(), by.y()]), 0, 1 - self.size
        )
        self.changed.emit()


class Picture(QAbstractButton):
    """Its text has two lines. The wheel zooms, and a drag pans without clicking."""

    def __init__(self, zoom: Zoom) -> None:
        super().__init__()
        self.picture, self.is_marked, self._zoom = QPixmap(), False, zoom
        self._last, self._is_dragged = QPointF(), False
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        zoom.changed.connect(self.update)

    def minimumSizeHint(self) -> QSize:  # noqa: N802
        return QSize(_LEAST_SIDE, _LEAST_SIDE + 2 * self.fontMetrics().lineSpacing())

    @property
    def frame(self) -> QRectF:
        """Where the picture lies."""
        room = self.size() - QSize(2 * _MARGIN, 2 * _MARGIN + 2 * self.fontMetrics().lineSpacing())
        shape = QSize(1, 1) if self.picture.isNull() else self.picture.size()
        size = shape.scaled(room, Qt.AspectRatioMode.KeepAspectRatio)
        return QRectF((self.width() - size.width()) // 2, _MARGIN, size.width(), size.height())

    def paintEvent(self, _: QPaintEvent) -> None:  # noqa: N802
        painter, frame = QPainter(self), self.frame
        sides = np.array([self.picture.width(), self.picture.height()])
        shown = QRectF(*(self._zoom.corner * sides), *(self._zoom.size * sides))
        painter.drawPixmap(frame, self.picture, shown)
        below = QRectF(0, frame.bottom(), self.width(), self.height() - frame.bottom())
        painter.drawText(below, Qt.AlignmentFlag.AlignHCenter, self.text())
        if self.is_marked or self.hasFocus():
            painter.setPen(QPen(QColor(BLUE), _MARGIN) if self.is_marked else painter.pen())
            painter.drawRect(frame)
        painter.end()

    def _share(self, distance: QPointF) -> QPointF:
        return QPointF(distance.x() / self.frame.width(), distance.y() / self.frame.height())

    def wheelEvent(self, event: QWheelEvent) -> None:  # noqa: N802
        around = self._share(event.position() - self.frame.topLeft())
        self._zoom.scale(_ZOOM_PER_NOTCH ** (event.angleDelta().y() / _NOTCH), around)

    def mousePressEvent(self, event: QMouseEvent) -> None:  # noqa: N802
        self._last, self._is_dragged = event.position(), False
        super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:  # noqa: N802
        step = event.position() - self._last
        self._is_dragged |= step.manhattanLength() >= QApplication.startDragDistance()
        if self._is_dragged:
            self._last = event.position()
            self.setDown(False)
            self._zoom.pan(self._share(step))
