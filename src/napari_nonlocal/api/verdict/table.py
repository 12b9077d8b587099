"""A batch's table: a CSV row for each file and channel, and for all that was left out."""

import csv
import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from napari_nonlocal.api.batch import TABLE_STEM, Batch, Step
from napari_nonlocal.api.verdict.findings import OUTCOMES, Findings, vanishing_height, well_kept
from napari_nonlocal.api.verdict.verdict import Verdict
from napari_nonlocal.io.staging import locked
from napari_nonlocal.io.tables import as_text, read_csv, write_csv
from napari_nonlocal.quality.planted_spots import BRIEF, FULL_WIDTH, LASTING, SLOW

FORMAT_VERSION = 1
FAILED, SKIPPED, LEFT_OUT, NOT_CHECKED = "Failed", "Skipped", "Left out", "Not checked"

_PREFIXES = {LASTING: "spot", BRIEF: "flash", SLOW: "transient"}
_FIGURES = "height", "share_kept", "may_vanish_below"
_COLUMNS = [
    *("file", "series", "channel", "verdict", "warnings", "output"),
    *(f"{prefix}_{figure}" for prefix in _PREFIXES.values() for figure in _FIGURES),
    *("spot_width_pixels", "false_spots_per_plane", "noise_removed", "brightness_change"),
    *("noise_model", "format_version"),
]
_SECONDS_BETWEEN_SAVES = 10

Key = tuple[str, str]  # the file and the series
Row = dict[str, Any]


class VerdictTable:
    """It is saved on leaving its `with` block, however that ends, and now and then before.

    Other runs may fill the same folder, so their rows stay. One input with a named output gets no
    table.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch, self._rows = batch, dict[Key, list[Row]]()
        self._saved = time.monotonic()
        self.path: Path | None = None  # once it is saved

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for path, reason in self._batch.left_out.items():
            self._rows.setdefault(
                (str(path.absolute()), ""), [{"verdict": LEFT_OUT, "warnings": reason}]
            )
        self._save()

    def add(self, step: Step, verdict: Verdict) -> None:
        self._put(step, [_row_of(one) | {"output": step.target} for one in verdict._channels])

    def note(self, step: Step, outcome: str, reason: str = "") -> None:
        output = "" if outcome == FAILED else step.target
        self._put(step, [{"verdict": outcome, "warnings": reason, "output": output}])

    def _put(self, step: Step, rows: list[Row]) -> None:
        self._rows[str(step.source), step.label] = rows
        for label in step.other_labels:
            reason = "another series of this file was taken"
            self._rows.setdefault(
                (str(step.source), label), [{"verdict": LEFT_OUT, "warnings": reason}]
            )
        if time.monotonic() > self._saved + _SECONDS_BETWEEN_SAVES:
            with suppress(OSError):  # a spreadsheet may have it open
                self._save()

    def _save(self) -> None:
        if (folder := self._batch.folder) is None or not self._rows:
            return
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder / TABLE_STEM, wait=True):
            path, table = next(_tables_in(folder))
            for (file, series), rows in self._rows.items():
                key = as_text(file), as_text(series)
                # An output that this run passed over still has its verdict.
                if rows[0]["verdict"] not in (SKIPPED, LEFT_OUT, FAILED) or not _has_output(
                    table.get(key)
                ):
                    named = {"file": file, "series": series, "format_version": FORMAT_VERSION}
                    table[key] = [row | named for row in rows]
            cells = (
                [row.get(name) for name in _COLUMNS] for rows in table.values() for row in rows
            )
            write_csv(staged := folder / f".{path.name}.partial", [_COLUMNS, *cells])
            self.path = staged.replace(path)
        self._saved = time.monotonic()


def _has_output(rows: list[Row] | None) -> bool:
    return bool(rows and rows[0]["output"])


def _tables_in(folder: Path) -> Iterator[tuple[Path, dict[Key, list[Row]]]]:
    """Yield the names that may be written, each with its rows. Any other file is the user's."""
    for number in itertools.count(1):
        path = folder / f"{TABLE_STEM}{f'_{number}' if number > 1 else ''}.csv"
        with suppress(OSError, ValueError, csv.Error):
            titles, *lines = read_csv(path) if path.exists() else [_COLUMNS]
            table: dict[Key, list[Row]] = {}
            for line in lines if titles == _COLUMNS else ():
                row = {name: _as_read(name, cell) for name, cell in zip(titles, line, strict=True)}
                table.setdefault((line[0], line[1]), []).append(row)
            if titles == _COLUMNS:
                yield path, table


def _as_read(column: str, cell: str) -> str | float:
    """As text, a negative number would be taken for a formula."""
    return float(cell) if cell and column == "brightness_change" else cell


def _row_of(channel: Findings) -> Row:
    figures = {
        "noise_removed": channel.noise_removed,
        "brightness_change": channel.brightness_change,
    }
    if channel.sensitivity:
        figures["spot_width_pixels"] = FULL_WIDTH * channel.recovery.width
        figures["false_spots_per_plane"] = channel.false_spots_per_frame
        for kind, curve in channel.recovery.curves.items():
            found = zip(_FIGURES, (*well_kept(curve), vanishing_height(curve)), strict=True)
            figures |= {f"{_PREFIXES[kind]}_{name}": value for name, value in found}
    return {
        "channel": channel.name,
        "verdict": OUTCOMES[channel.ok],
        "warnings": " ".join(line.text for line in channel.lines if line.is_warning),
        "noise_model": str(channel.assumed),
    } | {name: float(f"{value:.3g}") for name, value in figures.items() if value is not None}
