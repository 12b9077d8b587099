"""Small controls that the widgets share."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton, Widget
from napari.utils.theme import get_theme
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import QComboBox, QLabel, QScrollArea, QSizePolicy, QWidget

from napari_nonlocal.api import explained

_ON_DARK, _ON_LIGHT = "#f5a54a", "#9c3a00"  # the colours of warnings
_SCREEN_SHARE = 0.85


def style_warnings(owner: QWidget, theme: str) -> None:
    """For every `Note` within the owner."""
    is_light = sum(get_theme(theme).background.as_rgb_tuple()[:3]) > 3 * 128
    owner.setStyleSheet(
        f'QLabel[warning="true"] {{ color: {_ON_LIGHT if is_light else _ON_DARK} }}'
    )


def fit_to_screen(window: QWidget, width: int, height: int) -> None:
    window.resize(QSize(width, height).boundedTo(window.screen().availableSize() * _SCREEN_SHARE))


class _HeightFitter(QObject):
    """Qt's layouts squeeze wrapped text when a plot shares the column, so give it a floor."""

    def __init__(self, label: QLabel, lines: int) -> None:
        super().__init__(label)
        self._lines = lines
        label.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.Resize and event.size().width() != event.oldSize().width():
            self.fit()
        return False

    def fit(self) -> None:
        label = self.parent()
        label.setMinimumHeight(0)
        least = 0
        if self._lines:  # the style pads a label only while it has text
            text = label.text()
            label.setText("\n".join("x" * self._lines))
            least = label.heightForWidth(label.width())
            label.setText(text)
        label.setMinimumHeight(max(label.heightForWidth(label.width()), least))


class Note(Label):
    """Wrapping plain text, so that a layer or file name is never read as HTML.

    It is hidden if empty, unless it keeps room for some `lines`, so that nothing below it moves.
    """

    def __init__(self, lines: int = 0) -> None:
        super().__init__()
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)
        self.is_warning = False
        self._fitter, self._keeps_room = _HeightFitter(self.native, lines), bool(lines)
        if lines:
            self.native.setAlignment(Qt.AlignmentFlag.AlignTop)
        else:
            self.native.setVisible(False)

    def say(self, text: str, *, is_warning: bool = False) -> None:
        if is_warning != self.is_warning:
            self.is_warning = is_warning
            self.native.setProperty("warning", is_warning)
            self.native.style().unpolish(self.native)
            self.native.style().polish(self.native)
        self.value = text
        if not self._keeps_room:
            self.native.setVisible(bool(text))
        self._fitter.fit()

    def warn(self, problem: str | Exception) -> None:
        self.say(problem if isinstance(problem, str) else explained(problem), is_warning=True)

    def guarding(self, action: Callable[[], object]) -> Callable[..., None]:
        """The action as a slot, whose refusal is shown here."""

        def attempt(*_: object) -> None:
            try:
                action()
            except (ValueError, TypeError, OSError) as error:
                self.warn(error)

        return attempt


class _Unobtrusive(QObject):
    """Leaves the wheel to the dock unless it has the focus; a menu leaves letters to napari."""

    def eventFilter(self, control: QWidget, event: QEvent) -> bool:  # noqa: N802
        is_scrolling = event.type() == QEvent.Type.Wheel and not control.hasFocus()
        is_typing = event.type() == QEvent.Type.KeyPress and event.text().isalpha()
        if is_scrolling or (is_typing and isinstance(control, QComboBox)):
            event.ignore()
            return True
        return False


def make_unobtrusive(control: QWidget) -> None:
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    control.installEventFilter(_Unobtrusive(control))


class Choice(ComboBox):
    """A menu that does not widen the dock for a long entry."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)
        self.native.setMinimumContentsLength(10)
        make_unobtrusive(self.native)

    def offer(self, choices: list[tuple[str, Any]], wanted: Any = None) -> None:
        """Quietly. It stays on its value, however that is now called, unless one is `wanted`."""
        before = self.value if wanted is None else wanted
        with self.changed.blocked():
            texts = map(self.native.itemText, range(len(self)))
            if choices != list(zip(texts, self.choices, strict=False)):
                self.native.clear()
                for text, value in choices:
                    self.native.addItem(text, value)
            self.native.setCurrentIndex(self.choices.index(before) if before in self.choices else 0)


class Group(Container):
    """Widgets in a column or a row, without margins."""

    def __init__(self, *widgets: Widget, labels: bool = False, layout: str = "vertical") -> None:
        super().__init__(widgets=list(widgets), labels=labels, layout=layout)
        self.margins = (0, 0, 0, 0)


class Page(Group):
    """A tab's contents, which scroll when the dock is too small for them."""

    def fill(self, *widgets: Widget) -> None:
        self._contents = Container(widgets=list(widgets), labels=False)
        self._contents.margins = (4, 6, 4, 4)
        self._contents.native.layout().addStretch()
        self.area = QScrollArea(widgetResizable=True, minimumWidth=330)
        self.area.setFrameShape(QScrollArea.Shape.NoFrame)
        self.area.setWidget(self._contents.native)
        self.native.layout().addWidget(self.area)

    def forget(self) -> None:
        """Clear what was said of another layer."""

    def put_away(self) -> None:
        """Take out of the viewer what this has put there for the moment."""


class Toggle(PushButton):
    """A button that stays down."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.native.setCheckable(True)

    @property
    def is_on(self) -> bool:
        return self.native.isChecked()

    def release(self) -> None:
        self.native.setChecked(False)


class Fold(Group):
    """Widgets that fold away under a title."""

    opened = Signal()

    def __init__(self, title: str, *widgets: Widget) -> None:
        self._title, self.header, self._body = title, Toggle(), Group(*widgets)
        super().__init__(self.header, self._body)
        self.header.native.setStyleSheet("text-align: left; background: transparent")
        self.header.native.toggled.connect(self._fold)
        self._fold(False)

    def put_first(self, widget: Widget) -> None:
        self._body.insert(0, widget)

    @property
    def is_open(self) -> bool:
        return self.header.is_on

    def _fold(self, is_open: bool) -> None:
        self.header.text = f"{'▾' if is_open else '▸'} {self._title}"
        self._body.native.setVisible(is_open)
        if is_open:
            self.opened.emit()


class Number(LineEdit):
    """A number of any magnitude, shown short and held exactly, which a spin box cannot do."""

    _held: float | None = None

    @property
    def number(self) -> float | None:
        """None if the field is empty."""
        if self.value == short(self._held):
            return self._held
        text = self.value.strip().replace("−", "-")
        try:
            return float(text) if text else None
        except ValueError:
            raise ValueError(
                f"{self.label}: {text!r} is not a number such as 1.5 or 2e-4."
            ) from None

    def show_number(self, number: float | None) -> None:
        self._held, self.value = number, short(number)
        self.native.setCursorPosition(0)


def short(number: float | None) -> str:
    """About four digits."""
    if number is None:
        return ""
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e9 else f"{number:.4g}"
