"""CSV files that a spreadsheet opens as they were meant."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_ENCODING = "utf-8-sig"  # Excel needs the mark


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding=_ENCODING, errors="backslashreplace") as file:
        csv.writer(file).writerows(map(as_text, row) for row in rows)


def read_csv(path: Path) -> list[list[str]]:
    with path.open(newline="", encoding=_ENCODING) as file:
        return list(csv.reader(file))


def as_text(value: Any) -> Any:
    """A spreadsheet would run a name as a formula if it started like one."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if is_formula else value
