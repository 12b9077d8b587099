"""Small controls that the widgets share."""

from collections.abc import Callable
from typing import Any

import napari
from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton, Widget
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QComboBox, QLabel, QScrollArea, QSizePolicy

from napari_nonlocal.gui.layers.sources import is_temporary
from napari_nonlocal.gui.parts.background import CloseWatcher

WARNING_COLOUR = "#d9822b"  # legible in both themes


class _HeightFitter(QObject):
    """Qt's layouts squeeze wrapped text when a plot shares the column, so give it a floor."""

    def __init__(self, label: QLabel) -> None:
        super().__init__(label)
        label.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.Resize and event.size().width() != event.oldSize().width():
            self.fit()
        return False

    def fit(self) -> None:
        label = self.parent()
        label.setMinimumHeight(0)
        label.setMinimumHeight(max(label.heightForWidth(label.width()), 0))


class Note(Label):
    """Wrapping plain text, so that a layer or file name is never read as HTML. Hidden if empty."""

    def __init__(self, colour: str | None = None) -> None:
        super().__init__()
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)
        if colour:
            self.native.setStyleSheet(f"color: {colour}")
        self._fitter = _HeightFitter(self.native)
        self.native.setVisible(False)

    def say(self, text: str) -> None:
        self.value = text
        self.native.setVisible(bool(text))
        self._fitter.fit()


class Choice(ComboBox):
    """A menu that does not widen the dock for a long entry."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)
        self.native.setMinimumContentsLength(10)


class LayerChoice(Choice):
    """The viewer's image layers, topmost first. napari refreshes it once it is docked."""

    def __init__(self, viewer: napari.Viewer, **options: Any) -> None:
        def choices(_: object) -> list[tuple[str, Image]]:
            layers = (layer for layer in reversed(viewer.layers) if isinstance(layer, Image))
            return [(layer.name, layer) for layer in layers if not is_temporary(layer)]

        super().__init__(choices=choices, **options)


class Panel(Container):
    """A dock's contents, which scroll when the screen is too small for them."""

    def __init__(self) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)

    def fill(self, *widgets: Widget) -> None:
        self._contents = Container(widgets=list(widgets), labels=False)
        self._contents.margins = (6, 6, 6, 6)
        self._contents.native.layout().addStretch()
        area = QScrollArea(widgetResizable=True, minimumWidth=320)
        area.setFrameShape(QScrollArea.Shape.NoFrame)
        area.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        area.setWidget(self._contents.native)
        self.native.layout().addWidget(area)

    def reset_choices(self, *_: Any) -> None:
        self._contents.reset_choices()

    def on_close(self, callback: Callable[[], object]) -> None:
        self._close_watcher = CloseWatcher(self.native, callback)


class Toggle(PushButton):
    """A button that stays down."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.native.setCheckable(True)


class Fold(Container):
    """Widgets that fold away under a title."""

    opened = Signal()

    def __init__(self, title: str, *widgets: Widget) -> None:
        self._title, self.header, self._body = title, Toggle(), group(*widgets)
        super().__init__(widgets=[self.header, self._body], labels=False)
        self.margins = (0, 0, 0, 0)
        self.header.native.setStyleSheet("text-align: left; background: transparent")
        self.header.native.toggled.connect(self._fold)
        self._fold(False)

    @property
    def is_open(self) -> bool:
        return self.header.native.isChecked()

    def _fold(self, is_open: bool) -> None:
        self.header.text = f"{'▾' if is_open else '▸'} {self._title}"
        self._body.native.setVisible(is_open)
        if is_open:
            self.opened.emit()


class Number(LineEdit):
    """A number of any magnitude, held exactly; a spin box would round it to its decimals."""

    @property
    def number(self) -> float | None:
        """None if the field is empty."""
        text = self.value.strip().replace("−", "-")
        try:
            return float(text) if text else None
        except ValueError:
            raise ValueError(
                f"{self.label}: {text!r} is not a number such as 1.5 or 2e-4."
            ) from None

    def show_number(self, number: float | None) -> None:
        self.value = "" if number is None else repr(number).removesuffix(".0")
        self.native.setCursorPosition(0)


def group(*widgets: Widget, labels: bool = False, layout: str = "vertical") -> Container:
    container = Container(widgets=list(widgets), labels=labels, layout=layout)
    container.margins = (0, 0, 0, 0)
    return container
