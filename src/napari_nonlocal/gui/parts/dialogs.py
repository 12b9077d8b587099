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
_FORMATS = {
    ".ome.tif": "OME-TIFF",
    ".tif": "ImageJ TIFF",
    ".ome.zarr": "OME-Zarr",
    ".mp4": "Video for viewing",
    ".mkv": "Lossless video",
}


def _chosen(dialog: Callable[..., Any], *arguments: Any, **options: Any) -> Path | None:
    answer = dialog(*arguments, **options)
    text = answer[0] if isinstance(answer, tuple) else answer
    return Path(text) if text else None


def ask_recipe(parent: QWidget) -> Path | None:
    return _chosen(QFileDialog.getOpenFileName, parent, "Load a recipe", "", _RECIPES)


def ask_new_file(parent: QWidget, title: str, suggested: Path, kind: str) -> Path | None:
    """It may be overwritten. A name that lacks it gets the ending of the suggested one."""
    ending = suggested.suffix
    arguments = parent, title, str(suggested), f"{kind} (*{ending})"
    if not (typed := _chosen(QFileDialog.getSaveFileName, *arguments)):
        return None
    if typed.suffix.lower() in (names.PAGES if ending in names.PAGES else (ending,)):
        return typed
    path = typed.with_name(typed.name + ending)
    return path if not path.exists() or may_replace(parent, [path.name]) else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    return _chosen(QFileDialog.getExistingDirectory, parent, title)


def ask_output(
    parent: QWidget, title: str, suggested: Path, maps: tuple[str, ...], endings: tuple[str, ...]
) -> Path | None:
    """It may be overwritten, with its maps. A name without an ending gets the chosen format's."""
    first = names.suffix_of(suggested)
    offered = sorted((one for one in _FORMATS if one in endings), key=lambda one: one != first)
    kinds, chosen = {f"{_FORMATS[one]} (*{one})": one for one in offered}, [first]

    def dialog() -> str:
        text, kind = QFileDialog.getSaveFileName(parent, title, str(suggested), ";;".join(kinds))
        chosen[0] = kinds.get(kind, first)
        return text

    if not (typed := _chosen(dialog)):
        return None
    path = _in_format(typed, chosen[0], first)
    path = names.with_ending(path, (chosen[0], *endings))
    # The file dialog has asked about the name as it was typed, and no other.
    unasked = [p.name for p in output_paths(path, maps).values() if p != typed and p.exists()]
    return path if not unasked or may_replace(parent, unasked) else None


def _in_format(typed: Path, chosen: str, suggested: str) -> Path:
    """When the format changes, a dialog leaves the ending as it is, or swaps only its last part."""
    if chosen != suggested:
        for ending in (suggested.rpartition(".")[0] + chosen, suggested):
            if typed.name.endswith(ending):
                return typed.with_name(typed.name.removesuffix(ending) + chosen)
    return typed


def may_replace(parent: QWidget, files: list[str]) -> bool:
    return confirms(parent, "\n".join(["These exist already. Replace them?", *files]))


def confirms(parent: QWidget, question: str) -> bool:
    buttons, box = QMessageBox.StandardButton, QMessageBox(parent, text=question)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setStandardButtons(buttons.Yes | buttons.No)
    box.setDefaultButton(buttons.No)
    return box.exec() == buttons.Yes


def export_csv(status: Note, name: str, rows: Iterable[Sequence[Any]]) -> None:
    """Ask for a file, and write a table to it. The first row holds the titles."""
    if path := ask_new_file(status.native.window(), "Export as CSV", Path(name), "Table"):
        write_csv(path, rows)
        status.say(f"Saved {path.name}.")
