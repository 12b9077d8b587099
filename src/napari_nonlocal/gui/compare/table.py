"""The figures of every result of one layer."""

from typing import Any

import napari
from magicgui.widgets import PushButton, Table
from qtpy.QtWidgets import QStyledItemDelegate

from napari_nonlocal.api.comparing import compare
from napari_nonlocal.gui.compare.pair import Pair
from napari_nonlocal.gui.layers.family import images, results_of
from napari_nonlocal.gui.layers.metadata import finest_level, is_result
from napari_nonlocal.gui.layers.parts import shared_boxes
from napari_nonlocal.gui.layers.selection import LayerSnapshot
from napari_nonlocal.gui.parts.background import Worker, WorkerLink
from napari_nonlocal.gui.parts.controls import Choice, Fold, Group, Note, short
from napari_nonlocal.gui.parts.dialogs import export_csv
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.stack.virtual import cropped

_HELP = (
    "Noise removed should be just under 100%, and whiteness near 1. Lost structure is the share of "
    "pixels where more than noise was removed. Flicker is in the data's units."
)

Row = dict[str, Any]


class FiguresSection(Fold):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker, pair: Pair) -> None:
        self._viewer, self._source, self._pair = viewer, source, pair
        self.reference = Choice(label="Truth", tooltip="A ground truth, for PSNR and SSIM.")
        self.measure_button = PushButton(
            text="Measure", tooltip="All results of the chosen layer, and Right."
        )
        self.export_button = PushButton(text="Export CSV…", enabled=False)
        self.table, self.status = Table(tooltip=_HELP), Note()
        self.table.read_only = True
        # magicgui's own delegate pads every number to four decimals.
        self.table.native.setItemDelegate(QStyledItemDelegate(self.table.native))
        self.rows: list[Row] = []
        buttons = Group(self.measure_button, self.export_button, layout="horizontal")
        super().__init__(
            "Figures", Group(self.reference, labels=True), buttons, self.table, self.status
        )
        self.table.visible = False
        self.worker = Worker(self.native)
        source.layers_changed.connect(self._list_layers)
        self.measure_button.clicked.connect(self.status.guarding(self._measure))
        self.export_button.clicked.connect(self.status.guarding(self._export))

    def _list_layers(self) -> None:
        layers = [(one.name, one) for one in images(self._viewer)[::-1]]
        self.reference.offer([("None", None), *layers])

    def forget(self) -> None:
        self.worker.cancel()
        self.table.visible = self.export_button.enabled = False
        self.status.say("")

    def _measure(self) -> None:
        self.forget()
        selection, entry, second = (
            self._source.required(),
            self._source.entry,
            self._pair.right.value,
        )
        layers = results_of(self._viewer, self._source.layer.value)
        if second not in (None, self._source.layer.value, *layers):
            layers.insert(0, second)
        if not layers:
            raise ValueError("Run first, or open a second image to compare with.")
        raw = self._source.layer.value
        compared = [(LayerSnapshot.of(x), is_result(x), shared_boxes(raw, x)) for x in layers]
        noise = entry.noise if entry else None
        if entry and selection.channel_axis is not None:
            noise = entry.models[selection.channel]
        if (truth := self.reference.value) is not None:
            shared_boxes(raw, truth)
            truth = finest_level(truth)

        def work(task: WorkerLink) -> list[Row]:
            rows = []
            for one, is_own, (place, own) in compared:
                task.post(self.status.say, f"Measuring {one.name}…")
                figures = compare(
                    cropped(selection.chosen.data, place),
                    cropped(one.data, own),
                    reference=None if truth is None else cropped(truth, place),
                    axes=selection.layer_axes,
                    noise=noise,
                    cancel=task.cancel,
                )
                method = one.metadata["method"] if is_own else None
                seconds = one.metadata["seconds"] if is_own else None
                rows.append(
                    {"Layer": one.name, "Method": method, "Time, s": seconds} | figures._by_title()
                )
            return rows

        self.worker.start(work, self._show, self.status.warn)

    def _show(self, rows: list[Row]) -> None:
        self.rows = rows
        titles = [title for title in rows[0] if any(row[title] is not None for row in rows)]
        # A column for each result, since a dock is tall and narrow.
        cells = [[_cell(title, row[title]) for row in rows] for title in titles]
        self.table.value = {"data": cells, "index": titles, "columns": list(range(len(rows)))}
        native = self.table.native
        native.horizontalHeader().hide()
        native.resizeColumnsToContents()
        native.resizeRowsToContents()
        native.setFixedHeight(native.verticalHeader().length() + 16)
        self.table.visible = self.export_button.enabled = True
        self.status.say("")

    def _export(self) -> None:
        rows = [list(self.rows[0]), *(list(row.values()) for row in self.rows)]
        export_csv(self.status, "figures.csv", rows)


def _cell(title: str, value: Any) -> str:
    """The export has all the digits."""
    if not isinstance(value, float):
        return value or ""
    decimals = {"%": 2, "s": 1, "dB": 2}.get(title.rpartition(", ")[2])
    return short(value) if decimals is None else f"{round(value, decimals) + 0:g}"
