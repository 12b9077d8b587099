"""Tables as CSV files that a spreadsheet opens safely."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any

from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.controls import Note


def export_csv(status: Note, name: str, rows: Iterable[Sequence[Any]]) -> None:
    """Ask for a file. The first row holds the titles."""
    if path := dialogs.ask_new_file(status.native.window(), "Export as CSV", name):
        with path.open("w", newline="", encoding="utf-8-sig") as file:  # Excel needs the mark
            csv.writer(file).writerows(map(_as_text, row) for row in rows)
        status.say(f"Saved {path.name}.")


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a layer's name as a formula if it started like one."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if is_formula else value
