"""Small controls that the widgets share."""

from typing import Any

import napari
from magicgui.widgets import ComboBox, Container, Label, LineEdit, Widget
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QScrollArea, QSizePolicy

from napari_nonlocal.gui.layers_in import is_temporary

WARNING_COLOUR = "#d9822b"  # legible in both themes


class Note(Label):
    """Wrapping plain text, so that a layer or file name is never read as HTML. Hidden if empty."""

    def __init__(self, colour: str | None = None) -> None:
        super().__init__()
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        if colour:
            self.native.setStyleSheet(f"color: {colour}")
        self.native.setVisible(False)

    def say(self, text: str) -> None:
        self.value = text
        self.native.setVisible(bool(text))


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
        area.setWidget(self._contents.native)
        self.native.layout().addWidget(area)

    def reset_choices(self, *_: Any) -> None:
        self._contents.reset_choices()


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
