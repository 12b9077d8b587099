"""Recipes in the Denoise tab: load, save, copy as Python, and apply to many."""

from dataclasses import fields
from typing import Any

from magicgui.widgets import CheckBox, PushButton

from napari_nonlocal.gui.denoise.folders import FolderRuns
from napari_nonlocal.gui.parts.controls import Fold, Group
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.noise.models import Correlation, NoiseModel, Variation
from napari_nonlocal.recipe import Recipe


class RecipeTools(Fold):
    def __init__(self, folders: FolderRuns) -> None:
        self.fix_noise = CheckBox(
            text="Use this noise for other data too",
            tooltip="Otherwise each layer's or file's own noise is measured.",
        )
        self.load_button = PushButton(text="Load…", tooltip="From a recipe or an earlier output.")
        self.save_button = PushButton(text="Save…", tooltip="For nl-denoise run --recipe.")
        self.copy_button = PushButton(text="Copy as Python", tooltip="To the clipboard.")
        self.layers_button = PushButton(
            text="Run on selected layers", tooltip="Each with its own axes."
        )
        files = Group(self.load_button, self.save_button, self.copy_button, layout="horizontal")
        super().__init__("Recipes and batches", self.fix_noise, files, self.layers_button, folders)


def as_python(recipe: Recipe) -> str:
    given = {
        name: value for name, value in vars(recipe).items() if value != getattr(Recipe(), name)
    }
    given.pop("method", None)
    lines = [
        "stack",
        _code(recipe.method),
        *(f"{name}={_code(value)}" for name, value in given.items()),
    ]
    arguments = "".join(f"    {line},\n" for line in lines)
    return f"import napari_nonlocal as nl\n\nresult = nl.denoise(\n{arguments})\n"


def _code(value: Any) -> str:
    if isinstance(value, Method):
        settings = value.model_dump(exclude_defaults=True)
    elif isinstance(value, NoiseModel | Correlation | Variation):
        ordered = sorted(fields(value), key=lambda field: bool(field.kw_only))
        settings = {
            f.name: v
            for f in ordered
            if (v := getattr(value, f.name)) not in (None, ()) and v is not False
        }
    else:
        return f"[{', '.join(map(_code, value))}]" if isinstance(value, tuple) else repr(value)
    return f"nl.{type(value).__name__}({', '.join(f'{k}={_code(v)}' for k, v in settings.items())})"
