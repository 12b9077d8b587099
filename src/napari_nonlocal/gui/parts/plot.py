"""A small plot that follows napari's theme."""

from collections.abc import Callable
from typing import Any

import napari
from magicgui.widgets import Container
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme

from napari_nonlocal.gui.parts.subscriptions import Subscriptions

BLUE, ORANGE = "#3d9be9", "#f28e2b"


class Plot(Container):
    def __init__(self, viewer: napari.Viewer, height: int = 210) -> None:
        super().__init__(labels=False)
        self._viewer = viewer
        self._figure = Figure((3, 2), layout="constrained")
        self._canvas = FigureCanvasQTAgg(self._figure)
        self._canvas.setFixedHeight(height)
        self.axes = self._figure.add_subplot()
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(self._canvas)
        self._subscriptions = Subscriptions(self.native)
        self._subscriptions.add(viewer.events.theme, self._paint)
        self.draw(lambda _: None)

    def draw(self, plot: Callable[[Any], object], x_label: str = "", y_label: str = "") -> None:
        self.axes.clear()
        self.axes.set_aspect("auto")
        plot(self.axes)
        self.axes.set_xlabel(x_label, fontsize=8, parse_math=False)
        self.axes.set_ylabel(y_label, fontsize=8, parse_math=False)
        lines = self.axes.get_lines()
        if len(lines) > 1:
            # Given outright, since matplotlib drops labels that start with an underscore.
            labels = [line.get_label() for line in lines]
            for text in self.axes.legend(lines, labels, frameon=False, fontsize=8).get_texts():
                text.set_parse_math(False)
        self._paint()

    def _paint(self, _: object = None) -> None:
        theme = get_theme(self._viewer.theme)
        ink, paper = theme.text.as_hex(), theme.background.as_hex()
        self._figure.set_facecolor(paper)
        self.axes.set_facecolor(paper)
        for axes in (self.axes, *self.axes.child_axes):
            axes.tick_params(colors=ink, labelsize=8)
        self.axes.spines[["top", "right"]].set_visible(False)
        self.axes.spines[:].set_color(ink)
        legend = self.axes.get_legend()
        for text in [
            self.axes.xaxis.label,
            self.axes.yaxis.label,
            *(legend.texts if legend else []),
        ]:
            text.set_color(ink)
        self._canvas.draw_idle()
