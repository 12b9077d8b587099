"""Traces in a window of their own, with zoom, ΔF/F and export."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, PushButton
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg, NavigationToolbar2QT
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QHBoxLayout, QVBoxLayout, QWidget

from napari_nonlocal.api.drawing import BLUE, DRAWING_LOCK
from napari_nonlocal.gui.compare.probe import Traces, Values, baseline
from napari_nonlocal.gui.parts.controls import Choice, Group, Note, Number, fit_to_screen
from napari_nonlocal.gui.parts.dialogs import export_csv
from napari_nonlocal.gui.parts.subscriptions import Subscriptions

# Of the left layer and the right one. The wider line still shows where they agree.
_LINES = {"color": "#8c8c8c", "linewidth": 2.0}, {"color": BLUE, "linewidth": 1.0}
_MOST_TICKS, _ZOOM_PER_NOTCH = 25, 1.3
_HELP = "The wheel zooms along the trace."
_RELATIVE_HELP = (
    "ΔF/F is (F − F0) / (F0 − background). Both layers take the left one's baseline as F0."
)


class _Canvas(FigureCanvasQTAgg):
    def draw(self) -> None:
        with DRAWING_LOCK:
            super().draw()


class _Toolbar(NavigationToolbar2QT):
    toolitems = tuple(
        item for item in NavigationToolbar2QT.toolitems if item[0] in ("Home", "Pan", "Zoom")
    )


class TraceWindow(QDialog):
    def __init__(self, viewer: napari.Viewer, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window, windowTitle="Traces")
        self._viewer, self._traces = viewer, Traces("", np.empty(0), {})
        self.region = Choice(label="Show")
        self.is_relative = CheckBox(text="ΔF/F", tooltip=_RELATIVE_HELP)
        self.background = Number(label="Background", tooltip="The camera's value without light.")
        self.background.show_number(0)
        self.background.max_width = 90
        self.export_button, self.status = PushButton(text="Export CSV…"), Note(lines=1)
        self.canvas = _Canvas(Figure(layout="constrained"))
        self.axes: Any = self.canvas.figure.add_subplot()
        self.toolbar = _Toolbar(self.canvas, self, coordinates=False)
        self.toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)  # icons stay black
        menu, field = Group(self.region, labels=True), Group(self.background, labels=True)
        self._controls = menu, self.is_relative, field, self.export_button
        row, column = QHBoxLayout(), QVBoxLayout(self)
        for control in (self.toolbar, *(one.native for one in self._controls)):
            row.addWidget(control)
        self.export_button.native.setAutoDefault(False)
        row.insertStretch(row.count() - 1)
        column.addLayout(row)
        column.addWidget(self.canvas, 1)
        column.addWidget(self.status.native)
        fit_to_screen(self, 1000, 480)
        redraw = self.status.guarding(self._draw)
        for signal in (self.region.changed, self.is_relative.changed):
            signal.connect(redraw)
        self.background.native.editingFinished.connect(redraw)
        Subscriptions(self).add(viewer.events.theme, redraw)
        self.export_button.clicked.connect(self.status.guarding(self._export))
        self.canvas.mpl_connect("scroll_event", self._zoom)

    def show_traces(self, traces: Traces) -> None:
        """It keeps its zoom if they lie along the same axis."""
        is_alike, self._traces = np.array_equal(traces.positions, self._traces.positions), traces
        if not is_alike:
            self.axes.clear()
        self.region.offer([("All regions", None), *((name, name) for name in traces.values)])
        self.is_relative.enabled = self.export_button.enabled = bool(traces.values)
        self.is_relative.enabled &= not traces.is_profile
        self.status.guarding(self._draw)()

    @property
    def _shows_change(self) -> bool:
        return self.is_relative.value and not self._traces.is_profile

    def _draw(self) -> None:
        traces, theme, axes = self._traces, get_theme(self._viewer.theme), self.axes
        self.background.enabled = self._shows_change
        if self._shows_change:
            traces = traces.relative(self.background.number or 0)
        rows = {
            name: one for name, one in traces.values.items() if self.region.value in (None, name)
        }
        zoomed = axes.get_xlim() if axes.lines else None
        axes.clear()
        spacing = _spacing(rows)
        for number, curves in enumerate(rows.values()):
            shift = -number * spacing - baseline(next(iter(curves.values()))) if spacing else 0
            for (layer, curve), line in zip(curves.items(), _LINES, strict=False):
                axes.plot(traces.positions, curve + shift, label=layer, **line)
        ink, measure = theme.text.as_hex(), "ΔF/F" if self._shows_change else "Intensity"
        style: dict[str, Any] = {"parse_math": False, "color": ink}
        if spacing:
            every = -(-len(rows) // _MOST_TICKS)
            axes.set_yticks(-spacing * np.arange(len(rows))[::every], [*rows][::every], **style)
            measure += f"; baselines lie {spacing:g} apart"
        axes.set_xlabel(traces.title, **style)
        axes.set_ylabel(measure, **style)
        if lines := axes.lines[: len(next(iter(rows.values()), ()))]:
            above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2, "frameon": False}
            for text in axes.legend(lines, [one.get_label() for one in lines], **above).get_texts():
                text.set(**style)
        for patch in (axes, axes.figure):
            patch.set_facecolor(theme.background.as_hex())
        axes.tick_params(colors=ink)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[:].set_color(ink)
        axes.margins(x=0)
        self.toolbar.update()
        self.toolbar.push_current()  # so that Home shows all
        axes.set_xlim(zoomed)
        self.canvas.draw_idle()
        self.status.say(_RELATIVE_HELP if self._shows_change else _HELP)

    def _zoom(self, event: Any) -> None:
        if event.xdata is not None and len(positions := self._traces.positions) > 1:
            ends = (
                event.xdata
                + np.subtract(self.axes.get_xlim(), event.xdata) / _ZOOM_PER_NOTCH**event.step
            )
            self.axes.set_xlim(ends.clip(positions[0], positions[-1]))
            self.canvas.draw_idle()

    @property
    def columns(self) -> dict[str, Values]:
        """Of every region, whichever is shown; with ΔF/F too, if that is."""
        kinds = {"mean": self._traces}
        if self._shows_change:
            kinds["ΔF/F"] = self._traces.relative(self.background.number or 0)
        return {self._traces.title: self._traces.positions} | {
            f"{region}, {layer}, {kind}": curve
            for kind, traces in kinds.items()
            for region, curves in traces.values.items()
            for layer, curve in curves.items()
        }

    def _export(self) -> None:
        columns = self.columns
        rows = np.column_stack([*columns.values()]).tolist()
        export_csv(self.status, "traces.csv", [[*columns], *rows])


def _spacing(rows: dict[str, dict[str, Values]]) -> float:
    """Return a round distance that keeps most traces apart; 0 for a single one."""
    curves = (one[np.isfinite(one)] for curves in rows.values() for one in curves.values())
    heights = [float(np.ptp(curve)) for curve in curves if curve.size] or [1]
    return float(f"{np.percentile(heights, 75) or 1:.2g}") if len(rows) > 1 else 0
