"""What a user does, with real mouse and key events."""

from contextlib import contextmanager

from qtpy.QtCore import QPoint, QPointF, Qt, QTimer
from qtpy.QtGui import QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QMessageBox, QScrollArea

PLUGIN = "napari-nonlocal"
SLOW = 120_000
LEFT = Qt.MouseButton.LeftButton


def reach(control):
    """Scroll to it, as a user would have to."""
    QApplication.processEvents()
    native = parent = getattr(control, "native", control)
    while parent := parent.parentWidget():
        if isinstance(parent, QScrollArea):
            parent.ensureWidgetVisible(native)
    assert native.isVisible()
    assert native.isEnabled()
    return native


def click(control):
    native = reach(control)
    box = QPoint(8, native.height() // 2)
    QTest.mouseClick(
        native, LEFT, pos=box if isinstance(native, QCheckBox) else native.rect().center()
    )


def choose(menu, text):
    native = reach(menu)
    QTest.mouseClick(native, LEFT)
    view = native.view()
    for _ in range(
        abs(steps := native.findText(text, Qt.MatchFlag.MatchStartsWith) - native.currentIndex())
    ):
        QTest.keyClick(view, Qt.Key.Key_Down if steps > 0 else Qt.Key.Key_Up)
    QTest.keyClick(view, Qt.Key.Key_Return)
    assert native.currentText().startswith(text)


def type_into(field, text):
    native = reach(field)
    native.selectAll()
    QTest.keyClicks(native, text)
    QTest.keyClick(native, Qt.Key.Key_Return)


def turn_to(dock, title):
    bar = dock.tabs.tabBar()
    number = [bar.tabText(n) for n in range(bar.count())].index(title)
    QTest.mouseClick(bar, LEFT, pos=bar.tabRect(number).center())


def names(viewer):
    return [layer.name for layer in viewer.layers]


def captions(viewer):
    """The text on the canvas, by its corner."""
    overlays = (one for one in viewer.canvas.overlays.values() if one.visible)
    return {str(one.position): one.text for one in overlays if getattr(one, "text", "")}


def select(viewer, layer):
    """A click on its name in the layer list."""
    view = viewer.window._qt_viewer.layers
    place = view.visualRect(
        view.model().index(len(viewer.layers) - 1 - viewer.layers.index(layer), 0)
    )
    QTest.mouseClick(view.viewport(), LEFT, pos=place.center())


@contextmanager
def answering(button):
    """Press this button of each question meanwhile. Yields the questions."""
    asked = []

    def press():
        if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
            asked.append(box.text())
            QTest.mouseClick(box.button(getattr(QMessageBox.StandardButton, button)), LEFT)

    timer = QTimer(interval=30, timeout=press)
    timer.start()
    try:
        yield asked
    finally:
        timer.stop()


def turn_wheel(widget, position, notches):
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = (
        QPointF(position),
        QPointF(widget.mapToGlobal(position)),
        QPoint(),
        QPoint(0, 120 * notches),
    )
    QApplication.sendEvent(widget, QWheelEvent(*turn, *keys, Qt.ScrollPhase.NoScrollPhase, False))
