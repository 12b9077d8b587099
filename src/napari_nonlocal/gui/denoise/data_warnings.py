"""Warnings about the data, each as one line with a button for its remedy."""

from collections.abc import Callable
from functools import partial

from magicgui.widgets import Container, PushButton

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.gui.denoise.settings_form import RecipeForm
from napari_nonlocal.gui.parts.controls import Group, Note
from napari_nonlocal.gui.parts.wording import for_axes
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.recipe import Recipe

_BUTTON_WIDTH = 104


class WarningList(Group):
    """Where no setting helps, the button calls `explain`."""

    def __init__(self, form: RecipeForm, explain: Callable[[], object]) -> None:
        super().__init__()
        self.native.layout().setSpacing(2)
        self._form, self._explain = form, explain
        self._shown: dict[str, WarningMessage] = {}
        self.buttons: dict[str, PushButton] = {}

    def show_warnings(self, report: NoiseReport | None, recipe: Recipe, axes: str) -> None:
        warnings = {
            for_axes(warning.headline, axes): warning
            for warning in (report.warnings if report else ())
            if not getattr(recipe.method, warning.setting or "", False)
        }
        if warnings != self._shown:
            self._shown, self.buttons = warnings, {}
            self.clear()
            self.extend(map(self._row, warnings, warnings.values()))
        self.visible = bool(warnings)

    def _row(self, headline: str, warning: WarningMessage) -> Container:
        text, remedy = "Details", self._explain
        if warning.setting:
            text, remedy = "Remove", partial(self._form.turn_on, warning.setting)
        note, button = Note(), PushButton(text=text, tooltip=warning.text)
        button.native.setFixedWidth(_BUTTON_WIDTH)
        button.clicked.connect(lambda: remedy())
        row = Group(note, button, layout="horizontal")
        note.warn(f"{headline}.")
        note.tooltip, self.buttons[headline] = warning.text, button
        return row
