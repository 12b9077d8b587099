"""Asking for a file or a folder. Each answer is None if the user cancels."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QWidget

_RECIPES = "Recipes (*.toml);;Earlier outputs (*.tif *.tiff *.mkv *.mp4)"


def _chosen(dialog: Callable[..., Any], *arguments: Any, **options: Any) -> Path | None:
    answer = dialog(*arguments, **options)
    text = answer[0] if isinstance(answer, tuple) else answer
    return Path(text) if text else None


def ask_recipe(parent: QWidget) -> Path | None:
    return _chosen(QFileDialog.getOpenFileName, parent, "Load a recipe", "", _RECIPES)


def ask_new_file(parent: QWidget, title: str, name: str) -> Path | None:
    return _chosen(QFileDialog.getSaveFileName, parent, title, name)


def ask_folder(parent: QWidget, title: str) -> Path | None:
    return _chosen(QFileDialog.getExistingDirectory, parent, title)
