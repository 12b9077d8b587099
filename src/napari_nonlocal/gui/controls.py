"""Small controls that the widgets share."""

from typing import Any

from magicgui.widgets import ComboBox, Container, Label, LineEdit, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy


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


def group(*widgets: Widget, labels: bool = False, layout: str = "vertical") -> Container:
    container = Container(widgets=list(widgets), labels=labels, layout=layout)
    container.margins = (0, 0, 0, 0)
    return container
