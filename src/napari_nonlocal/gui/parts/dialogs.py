"""Asking for a file or a folder. Each answer is None if the user cancels."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_nonlocal.gui.parts.controls import Note
from napari_nonlocal.io import names
from napari_nonlocal.io.saving import output_paths
from napari_nonlocal.io.tables import write_csv

_RECIPES = "Recipes (*.toml);;Earlier outputs (*.tif *.tiff *.mkv *.mp4)"


def _chosen(dialog: Callable[..., Any], *arguments: Any, **options: Any) -> Path | None:
    answer = dialog(*arguments, **options)
    text = answer[0] if isinstance(answer, tuple) else answer
    return Path(text) if text else None


def ask_recipe(parent: QWidget) -> Path | None:
    return _chosen(QFileDialog.getOpenFileName, parent, "Load a recipe", "", _RECIPES)


def ask_new_file(parent: QWidget, title: str, name: str) -> Path | None:
    return _chosen(QFileDialog.getSaveFileName, parent, title, name)


def ask_report(parent: QWidget, suggested: Path) -> Path | None:
    """It may be overwritten."""
    arguments = parent, "Save the report", str(suggested), "Web page (*.html)"
    if not (typed := _chosen(QFileDialog.getSaveFileName, *arguments)):
        return None
    if typed.suffix.lower() in names.PAGES:
        return typed
    path = typed.with_name(typed.name + names.PAGES[0])
    return path if not path.exists() or may_replace(parent, [path.name]) else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    return _chosen(QFileDialog.getExistingDirectory, parent, title)


def ask_output(
    parent: QWidget, title: str, suggested: Path, maps: tuple[str, ...], endings: tuple[str, ...]
) -> Path | None:
    """It may be overwritten, with its maps. A name without one of `endings` gets the first."""
    kinds = f"Images ({' '.join('*' + ending for ending in endings)})"
    if not (typed := _chosen(QFileDialog.getSaveFileName, parent, title, str(suggested), kinds)):
        return None
    path = names.with_ending(typed, endings)
    # The file dialog has asked about the name as it was typed, and no other.
    unasked = [p.name for p in output_paths(path, maps).values() if p != typed and p.exists()]
    return path if not unasked or may_replace(parent, unasked) else None


def may_replace(parent: QWidget, files: list[str]) -> bool:
    buttons = QMessageBox.StandardButton
    box = QMessageBox(parent, text="\n".join(["These exist already. Replace them?", *files]))
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setStandardButtons(buttons.Yes | buttons.No)
    box.setDefaultButton(buttons.No)
    return box.exec() == buttons.Yes


def export_csv(status: Note, name: str, rows: Iterable[Sequence[Any]]) -> None:
    """Ask for a file, and write a table to it. The first row holds the titles."""
    if path := ask_new_file(status.native.window(), "Export as CSV", name):
        write_csv(path, rows)
        status.say(f"Saved {path.name}.")
