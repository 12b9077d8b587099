"""One region under every method, or under a range of strengths, each with its estimated error."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap, QResizeEvent
from qtpy.QtWidgets import (
    QComboBox,
    QDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QVBoxLayout,
    QWidget,
)

from napari_nonlocal.api import explained
from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.api.parts import preview
from napari_nonlocal.api.planning import per_channel
from napari_nonlocal.api.scoring import relative_error
from napari_nonlocal.api.verdict.doubt import why_not_to_score
from napari_nonlocal.gui.denoise.pictures import Picture, Zoom
from napari_nonlocal.gui.denoise.settings_form import RecipeForm
from napari_nonlocal.gui.parts.background import Worker, WorkerLink
from napari_nonlocal.gui.parts.controls import fit_to_screen
from napari_nonlocal.gui.parts.noise_cache import NOISE_CACHE
from napari_nonlocal.gui.parts.plot import pixmap
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.methods.auto.method import Auto
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.multiscale.method import Multiscale
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.stack.axes import checked_across
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source, read
from napari_nonlocal.stages.box import Box

LONGEST_SIDE = 180

_TEXT_HEIGHT = 40  # pixels under a picture
_STRENGTHS = (0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0)
_LEAST_ERROR = 0.1  # below it, the estimate's own uncertainty is as large
_HELP = (
    "Click the picture that you want; the wheel zooms. "
    "Errors are estimates, as shares of the raw noise."
)


class Gallery(QDialog):
    def __init__(
        self, parent: QWidget, layer: Image, request: Request, box: Box, form: RecipeForm
    ) -> None:
        super().__init__(parent, Qt.WindowType.Window, windowTitle="Try all")
        self._request = request.with_recipe(maps=(), dtype="float32")
        self._box, self._form = request.selection.in_stack(box), form
        self._limits, self._gamma = layer.contrast_limits, layer.gamma
        self._colormap = layer.colormap
        self._methods: list[Method] = []
        self._titles: list[str] = []
        self.errors: dict[int, float] = {}  # squared, by the picture's number
        self.kind = QComboBox()
        self.kind.addItems(["Every method", f"Strengths of {request.recipe.method.title}"])
        self.note = QLabel(_HELP, textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.zoom, count = Zoom(self), 1 + max(len(METHODS) - 1, len(_STRENGTHS))
        self.buttons = [Picture(self.zoom) for _ in range(count)]
        column, row, self._grid = QVBoxLayout(self), QHBoxLayout(), QGridLayout()
        row.addWidget(self.kind)
        row.addWidget(self.note, 1)
        column.addLayout(row)
        column.addLayout(self._grid, 1)
        for number, button in enumerate(self.buttons):
            button.clicked.connect(partial(self._choose, number))
        fit_to_screen(self, 1150, 620)
        self.resizeEvent(None)
        self.worker = Worker(self)
        self.finished.connect(self.worker.cancel)
        self.kind.currentIndexChanged.connect(self._start)
        self._start()

    def resizeEvent(self, _: QResizeEvent | None) -> None:  # noqa: N802
        """Take as many columns as make the pictures largest."""
        count = len(self.buttons)
        sides = {
            n: min(self.width() / n, self.height() / -(-count // n) - _TEXT_HEIGHT)
            for n in range(1, count + 1)
        }
        columns = max(sides, key=sides.__getitem__)
        for button in self.buttons:
            self._grid.removeWidget(button)
        for number, button in enumerate(self.buttons):
            self._grid.addWidget(button, *divmod(number, columns))

    def _start(self, _: int = 0) -> None:
        current = self._request.recipe.method
        if self.kind.currentIndex():
            self._methods = [current._with(strength=strength) for strength in _STRENGTHS]
            titles = [f"Strength {strength:g}" for strength in _STRENGTHS]
        else:
            kinds = (kind for kind in METHODS.values() if kind is not _twin_of(current))
            self._methods = [
                current if type(current) is kind else self._form.carried_to(kind) for kind in kinds
            ]
            titles = [method.title for method in self._methods]
        self._titles, self.errors = ["Raw", *titles], {}
        for button in self.buttons:
            button.picture = QPixmap()
        self._label()
        self.note.setText(_HELP)
        requests = [*map(self._request_for, self._methods)]

        def work(task: WorkerLink) -> str:
            control, pictures = Control(cancel=task.cancel), []
            task.post(self._show, 0, read(self._request.selection.stack.data, self._box))
            for number, request in enumerate(requests, start=1):
                pictures.append(preview(request.planned, self._box, control))
                task.post(self._show, number, pictures[-1])
            if doubt := self._doubt(requests[0]):
                return doubt
            for number, (request, picture) in enumerate(zip(requests, pictures, strict=True), 1):
                error = relative_error(request.planned, self._box, picture, control)
                if error is not None:
                    task.post(self._score, number, error)
            return ""

        self.worker.start(work, self._mark_best, lambda error: self.note.setText(explained(error)))

    def _doubt(self, request: Request) -> str:
        """The errors rest on the noise model, so they would crown what a wrong one destroys."""
        planned, known = request.planned, NOISE_CACHE.get(request.selection.key)
        report = known.report if known else planned.report or NoiseReport.of(planned.source)
        layout = planned.source.layout("none")
        channel = layout.channel_of(self._box)
        return why_not_to_score(
            report.channels[channel], per_channel(planned.noise, layout)[channel]
        )

    def _request_for(self, method: Method) -> Request:
        across = self._request.recipe.across
        is_beyond_it = checked_across(across) == "TZ" and method._most_axes < 2
        return self._request.with_recipe(method=method, across="auto" if is_beyond_it else across)

    def _show(self, number: int, pixels: Any) -> None:
        layout = Source.of(pixels, self._request.selection.axes).layout("none")
        block = layout.as_block(pixels)[:3, 0]
        low, high = self._limits
        levels = np.nan_to_num((block.astype(float) - low) / (high - low)).clip(0, 1) ** self._gamma
        if len(levels) == 3:
            colours = np.moveaxis(levels, 0, -1)
        else:
            colours = self._colormap.map(levels[0].ravel())[:, :3].reshape(*levels.shape[1:], 3)
        self.buttons[number].picture = pixmap((255 * colours).astype(np.uint8))
        self.buttons[number].update()

    def _score(self, number: int, error: float) -> None:
        self.errors[number] = error
        self._label()

    def _mark_best(self, doubt: str) -> None:
        if doubt:
            self.note.setText(f"Cannot judge which is best, since {doubt}. Choose by eye.")
        self._label(min(self.errors, key=self.errors.__getitem__, default=None), waiting="")

    def _label(self, best: int | None = None, waiting: str = "…") -> None:
        for number, (button, title) in enumerate(zip(self.buttons, self._titles, strict=False)):
            error = self.errors.get(number) if number else 1.0 if self.errors else None
            mark = ", the best" if number == best else ""
            button.setText(f"{title}\n{waiting if error is None else _in_words(error)}{mark}")
            button.is_marked = number == best
            button.update()

    def _choose(self, number: int, _: bool = False) -> None:
        if number:
            self._form.show_method(self._methods[number - 1])
        self.accept()


def _in_words(squared_error: float) -> str:
    if squared_error < _LEAST_ERROR**2:
        return f"error under {_LEAST_ERROR:.0%}"
    return f"error {squared_error**0.5:.0%}"


def _twin_of(current: Method) -> type[Method]:
    """Of Automatic and the method that it runs, the one that is not shown."""
    return Auto if isinstance(current, Multiscale) else Multiscale
