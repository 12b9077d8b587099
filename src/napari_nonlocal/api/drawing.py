"""A small matplotlib plot, drawn on any thread, for the dock and the report."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

BLUE, ORANGE, GREEN = "#3d9be9", "#f28e2b", "#3fae58"

_DOTS_PER_INCH = 100
DRAWING_LOCK = threading.RLock()  # matplotlib's caches are not safe for threads


@dataclass(frozen=True)
class Drawing:
    plot: Callable[[Any], object]
    x_label: str
    y_label: str

    def render(self, size: tuple[int, int], sharpness: float, ink: str, paper: str) -> Any:
        with DRAWING_LOCK:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            inches = size[0] / _DOTS_PER_INCH, size[1] / _DOTS_PER_INCH
            figure = Figure(
                inches, _DOTS_PER_INCH * sharpness, facecolor=paper, layout="constrained"
            )
            axes = figure.add_subplot(facecolor=paper)
            self.plot(axes)
            style = {"fontsize": 8, "parse_math": False, "color": ink}
            axes.set_xlabel(self.x_label, **style)
            axes.set_ylabel(self.y_label, **style)
            if len(lines := axes.get_lines()) > 1:
                # Given outright, since matplotlib drops labels that start with an underscore.
                labels = [str(line.get_label()) for line in lines]
                for text in axes.legend(lines, labels, frameon=False).get_texts():
                    text.set(**style)
            for one in (axes, *axes.child_axes):
                one.tick_params(colors=ink, labelsize=8)
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[:].set_color(ink)
            FigureCanvasAgg(figure).draw()
            return axes
