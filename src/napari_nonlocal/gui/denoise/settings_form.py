"""Controls for a recipe, built from the methods' own declarations."""

from typing import Any, Literal, get_args, get_origin

from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit, Widget
from psygnal import Signal
from qtpy.QtCore import Qt

from napari_nonlocal.gui.parts.controls import Choice, Fold, Group, make_unobtrusive
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.settings import from_text
from napari_nonlocal.methods.multiscale.method import Multiscale
from napari_nonlocal.methods.multiscale.pyramid import Effort
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import checked_across

_ACROSS = [
    ("Automatic", "auto"),
    ("Time", "T"),
    ("Depth", "Z"),
    ("Time and depth", "TZ"),
    ("Nothing", "none"),
]
_SHARED = tuple(Method.model_fields)
_DTYPES = [("Float, 32 bits", "float32"), ("Same as input (rounds)", "same")]


class EffortChoice(Choice):
    def __init__(self) -> None:
        choices = [(_title(name), name) for name in get_args(Effort)]
        tooltip = Multiscale.model_fields["effort"].description
        super().__init__(label="Effort", choices=choices, value="normal", tooltip=tooltip)

    def show_times(self, times: dict[str, str]) -> None:
        """Beside each effort, how long it would take."""
        for number, name in enumerate(get_args(Effort)):
            self.native.setItemText(number, _title(name) + (f", {times[name]}" if times else ""))


class RecipeForm(Group):
    """The method and its strength. `folds` holds the rest, for the owner to place."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        methods = [(method.title, method) for method in METHODS.values()]
        self.method = Choice(label="Method", choices=methods)
        for number, (_, method) in enumerate(methods):
            self.method.native.setItemData(number, method.hint, Qt.ItemDataRole.ToolTipRole)
        tooltip = Method.model_fields["strength"].description
        self.strength = FloatSpinBox(
            label="Strength", value=1, min=0.01, max=10, step=0.1, tooltip=tooltip
        )
        make_unobtrusive(self.strength.native)
        self.effort = EffortChoice()
        self.extend([Group(self.method, self.effort, self.strength, labels=True)])

        self.across = Choice(
            label="Across", choices=_ACROSS, tooltip="Which neighbouring planes help."
        )
        self.dtype = Choice(label="Output", choices=_DTYPES, tooltip="The result's number type.")
        self.fields, self.switches, self.maps = Group(labels=True), Group(), Group()
        common = Group(self.across, self.dtype, labels=True)
        self.folds = [Fold("Settings", self.switches, self.fields, common), Fold("Maps", self.maps)]
        self._shown: Method
        self._controls: dict[str, Widget] = {}
        self._carried: set[str] = set()
        self.method.changed.connect(lambda kind: self.show_method(self.carried_to(kind)))
        for control in (self.effort, self.strength, self.across, self.dtype):
            control.changed.connect(self._announce)
        self.show_method(self.method.value())

    def _announce(self) -> None:
        self.edited.emit()

    def carried_to(self, kind: type[Method]) -> Method:
        """With the shared settings that the user has set. The others take its own defaults."""
        now = {name: self._controls[name].value for name in _SHARED if name in self._controls}
        now["strength"] = round(self.strength.value, 2)
        fields = type(self._shown).model_fields
        self._carried |= {name for name, value in now.items() if value != fields[name].default}
        effort = {"effort": self.effort.value} if "effort" in kind.model_fields else {}
        return kind(**{name: now[name] for name in self._carried}, **effort)

    def turn_on(self, setting: str) -> None:
        self._controls[setting].value = True

    def show_method(self, method: Method) -> None:
        with self.edited.blocked(), self.method.changed.blocked():
            self._shown, self.method.value = method, type(method)
            self.strength.value = method.strength
            self.effort.value = getattr(method, "effort", self.effort.value)
            self.effort.enabled = hasattr(method, "effort")
            self.method.tooltip = method.hint
            wanted = {box.name for box in self.maps if box.value}
            for container in (self.fields, self.switches, self.maps):
                container.clear()
            names = [
                name for name in type(method).model_fields if name not in ("strength", "effort")
            ]
            self._controls = {name: self._control(method, name) for name in names}
            for control in self._controls.values():
                (self.switches if isinstance(control, CheckBox) else self.fields).append(control)
            for name, entry in method._maps().items():
                box = CheckBox(
                    name=name, text=_title(name), tooltip=entry.description, value=name in wanted
                )
                box.changed.connect(self._announce)
                self.maps.append(box)
        self.edited.emit()

    def _control(self, method: Method, name: str) -> Widget:
        declared, value = type(method).model_fields[name], getattr(method, name)
        options = {"name": name, "label": _title(name), "tooltip": declared.description}
        if declared.annotation is bool:
            control = CheckBox(value=value, **options)
        elif get_origin(declared.annotation) is Literal:
            control = Choice(choices=get_args(declared.annotation), value=value, **options)
        else:
            control = LineEdit(value=_as_text(value), **options)
            control.native.setPlaceholderText("automatic")
            control.native.editingFinished.connect(self._announce)
            return control
        control.changed.connect(self._announce)
        return control

    def show_recipe(self, recipe: Recipe) -> None:
        with self.edited.blocked():
            self._carried = set()
            self.show_method(recipe.method)
            for box in self.maps:
                box.value = box.name in recipe.maps
            known = {letter.lower(): letter for _, letter in _ACROSS}
            self.across.value = known[checked_across(recipe.across).lower()]
            is_usual = recipe.dtype in ("float32", "same")
            self.dtype.choices = _DTYPES if is_usual else [*_DTYPES, (recipe.dtype, recipe.dtype)]
            self.dtype.value = recipe.dtype
        self.edited.emit()

    @property
    def recipe(self) -> Recipe:
        """Without noise or axes. Raises ValueError if a field holds something invalid."""
        kind = type(self._shown)
        # Untouched settings keep their value, which text may not hold: a user's own shapes, say.
        changes = {
            name: from_text(kind, name, control.value)
            for name, control in self._controls.items()
            if control.value != _as_text(getattr(self._shown, name))
        }
        if "effort" in kind.model_fields:
            changes["effort"] = self.effort.value
        if abs(self.strength.value - self._shown.strength) > 0.005:
            changes["strength"] = round(self.strength.value, 2)
        return Recipe(
            method=self._shown._with(**changes),
            across=self.across.value,
            maps=tuple(box.name for box in self.maps if box.value),
            dtype=self.dtype.value,
        )


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join("own" if isinstance(item, tuple) else str(item) for item in value)
    return "" if value is None else str(value)
