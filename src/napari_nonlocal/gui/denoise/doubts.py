"""Warnings about the data, each as one line with a button for its remedy."""

from collections.abc import Callable
from functools import partial

from magicgui.widgets import Container, PushButton

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.gui.denoise.settings_form import RecipeForm
from napari_nonlocal.gui.parts.controls import Note, group
from napari_nonlocal.noise.doubts import Doubt
from napari_nonlocal.recipe import Recipe

_BUTTON_WIDTH = 104


class DoubtList(Container):
    """Where no setting helps, the button calls `explain`."""

    def __init__(self, form: RecipeForm, explain: Callable[[], object]) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(2)
        self._form, self._explain = form, explain
        self._shown: dict[str, Doubt] = {}
        self.buttons: dict[str, PushButton] = {}

    def show_doubts(self, report: NoiseReport | None, recipe: Recipe) -> None:
        doubts = {
            doubt.headline: doubt
            for channel in (report.channels if report else ())
            for doubt in channel.warnings
            if not getattr(recipe.method, doubt.setting or "", False)
            and not (doubt.is_between_frames and recipe.across == "none")
        }
        if doubts != self._shown:
            self._shown, self.buttons = doubts, {}
            self.clear()
            self.extend(map(self._row, doubts.values()))
        self.visible = bool(doubts)

    def _row(self, doubt: Doubt) -> Container:
        text, remedy = "Details", self._explain
        if doubt.setting:
            text, remedy = "Remove", partial(self._form.turn_on, doubt.setting)
        elif doubt.is_between_frames:
            text, remedy = "Frames apart", partial(setattr, self._form.across, "value", "none")
        note, button = Note(), PushButton(text=text, tooltip=doubt.text)
        button.native.setFixedWidth(_BUTTON_WIDTH)
        button.clicked.connect(lambda: remedy())
        row = group(note, button, layout="horizontal")
        note.warn(f"{doubt.headline}.")
        note.tooltip, self.buttons[doubt.headline] = doubt.text, button
        return row
