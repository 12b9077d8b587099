"""The figures of every result of one layer."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import PushButton, Table
from napari.layers import Image

from napari_nonlocal.api.comparing import compare
from napari_nonlocal.gui.layers.sources import finest_level, identity_of, notes_of
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.background import Task, Worker
from napari_nonlocal.gui.parts.controls import Fold, LayerChoice, Note, group
from napari_nonlocal.gui.parts.source_picker import SourcePicker

_HELP = (
    "Noise removed should be just under 100%, and whiteness near 1. Lost structure is the share of "
    "pixels where more than noise was removed. Flicker is in the data's units."
)

Row = dict[str, Any]


@dataclass(frozen=True)
class _Entry:
    name: str
    data: Any
    notes: dict[str, Any]


class FiguresSection(Fold):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker, second: LayerChoice) -> None:
        self._viewer, self._source, self._second = viewer, source, second
        self.reference = LayerChoice(
            viewer, label="Truth", nullable=True, tooltip="A ground truth, for PSNR and SSIM."
        )
        self.measure_button = PushButton(
            text="Measure", tooltip="The second layer, and all results of the first."
        )
        self.export_button = PushButton(text="Export CSV…", enabled=False)
        self.table, self.status = Table(tooltip=_HELP), Note()
        self.table.read_only = True
        self.rows: list[Row] = []
        buttons = group(self.measure_button, self.export_button, layout="horizontal")
        super().__init__(
            "Figures", group(self.reference, labels=True), buttons, self.table, self.status
        )
        self.table.visible = False
        self.worker = Worker(self.native)
        self.measure_button.clicked.connect(self._measure)
        self.export_button.clicked.connect(self._export)

    def _measure(self) -> None:
        first, axes, entry = self._source.layer.value, self._source.axes.value, self._source.entry
        entries = [
            _Entry(layer.name, finest_level(layer), notes_of(layer))
            for layer in self._viewer.layers
            if isinstance(layer, Image) and first is not None and layer is not first
            if layer is self._second.value or notes_of(layer).get("source") == identity_of(first)
        ]
        if not entries:
            self.status.say("Denoise the first layer, or choose another layer as the second.")
            return
        raw, noise = finest_level(first), entry.noise if entry else None
        reference = None if self.reference.value is None else finest_level(self.reference.value)

        def work(task: Task) -> list[Row]:
            rows = []
            for one in entries:
                task.post(self.status.say, f"Measuring {one.name}…")
                figures = compare(
                    raw, one.data, reference=reference, axes=axes, noise=noise, cancel=task.cancel
                )
                method = one.notes["recipe"].method.title if "recipe" in one.notes else None
                rows.append(
                    {"Layer": one.name, "Method": method, "Time, s": one.notes.get("seconds")}
                    | figures._by_title()
                )
            return rows

        self.worker.start(work, self._show, lambda error: self.status.say(str(error)))

    def _show(self, rows: list[Row]) -> None:
        self.rows = rows
        titles = [title for title in rows[0] if any(row[title] is not None for row in rows)]
        # A column for each result, since a dock is tall and narrow.
        cells = [[_cell(row[title]) for row in rows] for title in titles]
        self.table.value = {"data": cells, "index": titles, "columns": list(range(len(rows)))}
        native = self.table.native
        native.horizontalHeader().hide()
        native.resizeRowsToContents()
        native.setFixedHeight(native.verticalHeader().length() + 24)
        self.table.visible = self.export_button.enabled = True
        self.status.say("")

    def _export(self) -> None:
        if path := dialogs.ask_new_file(self.native, "Export the figures", "figures.csv"):
            try:
                write_csv(path, self.rows)
                self.status.say(f"Saved {path.name}.")
            except OSError as error:
                self.status.say(str(error))


def _cell(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else value or ""


def write_csv(path: Path, rows: list[Row]) -> None:
    with path.open("w", newline="", encoding="utf-8-sig") as file:  # Excel needs the mark
        writer = csv.writer(file)
        writer.writerow(rows[0])
        writer.writerows(map(_as_text, row.values()) for row in rows)


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a layer's name as a formula if it started like one."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if is_formula else value
