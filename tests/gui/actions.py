"""What a user does, with real mouse and key events."""

from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QScrollArea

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
