"""One region under every method, or under a range of strengths, to choose from by eye."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QComboBox, QDialog, QGridLayout, QLabel, QToolButton, QWidget

from napari_nonlocal.api.parts import preview
from napari_nonlocal.gui.parts.background import Task, Worker
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.methods.auto.method import Auto
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.multiscale.method import Multiscale
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.stack.axes import Index, checked_across
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source, read

LONGEST_SIDE = 180

_COLUMNS = 3
_STRENGTHS = (0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0)


class Gallery(QDialog):
    def __init__(
        self,
        parent: QWidget,
        layer: Image,
        request: Request,
        box: Index,
        adopt: Callable[[Method], object],
    ) -> None:
        super().__init__(parent, windowTitle="Try all")
        self._request, self._box, self._adopt = (
            request.with_recipe(maps=(), dtype="float32"),
            box,
            adopt,
        )
        self._limits, self._gamma, self._colormap = (
            layer.contrast_limits,
            layer.gamma,
            layer.colormap,
        )
        self._methods: list[Method] = []
        self.kind = QComboBox()
        self.kind.addItems(["Every method", f"Strengths of {request.recipe.method.title}"])
        self.note = QLabel("Click the picture that you want.", textFormat=Qt.TextFormat.PlainText)
        self.buttons = [QToolButton() for _ in range(1 + max(len(METHODS) - 1, len(_STRENGTHS)))]
        grid = QGridLayout(self)
        grid.addWidget(self.kind, 0, 0)
        grid.addWidget(self.note, 0, 1, 1, _COLUMNS - 1)
        for number, button in enumerate(self.buttons):
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            button.setIconSize(QSize(LONGEST_SIDE, LONGEST_SIDE))
            button.setFixedSize(LONGEST_SIDE + 12, LONGEST_SIDE + 30)
            button.clicked.connect(partial(self._choose, number))
            grid.addWidget(button, 1 + number // _COLUMNS, number % _COLUMNS)
        self.worker = Worker(self)
        self.finished.connect(self.worker.cancel)
        self.kind.currentIndexChanged.connect(self._start)
        self._start()

    def _start(self, _: int = 0) -> None:
        current = self._request.recipe.method
        if self.kind.currentIndex():
            self._methods = [current._with(strength=strength) for strength in _STRENGTHS]
            titles = [f"Strength {strength:g}" for strength in _STRENGTHS]
        else:
            kinds = (kind for kind in METHODS.values() if kind is not _twin_of(current))
            self._methods = [current if isinstance(current, kind) else kind() for kind in kinds]
            titles = [method.title for method in self._methods]
        for button, title in zip(self.buttons, ["Raw", *titles], strict=False):
            button.setText(f"{title}…")
            button.setIcon(QIcon())
        requests = [*map(self._request_for, self._methods)]

        def work(task: Task) -> None:
            task.post(self._show, 0, read(self._request.source.data, [self._box])[0])
            for number, request in enumerate(requests, start=1):
                task.post(
                    self._show,
                    number,
                    preview(request.planned, self._box, Control(cancel=task.cancel)),
                )

        self.worker.start(work, lambda _: None, lambda error: self.note.setText(str(error)))

    def _request_for(self, method: Method) -> Request:
        across = self._request.recipe.across
        is_beyond_it = checked_across(across) == "TZ" and method._most_axes < 2
        return self._request.with_recipe(method=method, across="auto" if is_beyond_it else across)

    def _show(self, number: int, pixels: Any) -> None:
        block = Source.of(pixels, self._request.source.axes).layout("none").as_block(pixels)[:3, 0]
        low, high = self._limits
        levels = np.nan_to_num((block.astype(float) - low) / (high - low)).clip(0, 1) ** self._gamma
        if len(levels) == 3:
            colours = np.moveaxis(levels, 0, -1)
        else:
            colours = self._colormap.map(levels[0].ravel())[:, :3].reshape(*levels.shape[1:], 3)
        height, width, _ = colours.shape
        data = (255 * colours).astype(np.uint8).tobytes()
        picture = QPixmap.fromImage(
            QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888)
        )
        button = self.buttons[number]
        button.setIcon(QIcon(picture.scaled(button.iconSize(), Qt.AspectRatioMode.KeepAspectRatio)))
        button.setText(button.text().removesuffix("…"))

    def _choose(self, number: int, _: bool = False) -> None:
        if number:
            self._adopt(self._methods[number - 1])
        self.accept()


def _twin_of(current: Method) -> type[Method]:
    """Of Automatic and the method that it runs, the one that is not shown."""
    return Auto if isinstance(current, Multiscale) else Multiscale
