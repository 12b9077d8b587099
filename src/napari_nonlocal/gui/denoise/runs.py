"""Full runs in the background: layers to layers, in memory or through a store, and folders."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import napari
import psutil
from napari.layers import Image
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from napari_nonlocal.api.batch import Batch, save_planned
from napari_nonlocal.api.errors import explained
from napari_nonlocal.api.planning import output_dtypes
from napari_nonlocal.gui.layers.overlay import TEMPORARY, discard
from napari_nonlocal.gui.layers.results import LayerData, look_of, make_layer, result_layers
from napari_nonlocal.gui.parts.background import Task, Worker
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.io.opening import read_contents
from napari_nonlocal.io.saving import output_paths
from napari_nonlocal.kernels.machine.interrupt import Cancelled
from napari_nonlocal.methods.base.method import IMAGE
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.run import Control, output_bytes, run_in_memory
from napari_nonlocal.stack.source import Source

_MEMORY_SHARE = 0.5
_REFRESH_MILLISECONDS = 1000


def result_bytes(request: Request) -> int:
    source = Source.of(request.source.data, request.source.axes)
    return output_bytes(source.array.shape, output_dtypes(source, request.recipe))


def fits_in_memory(request: Request) -> bool:
    return result_bytes(request) < _MEMORY_SHARE * psutil.virtual_memory().available


class Runner:
    """`on_progress` gets a title and the share that is done; `on_end` gets a message."""

    def __init__(
        self,
        viewer: napari.Viewer,
        owner: QWidget,
        on_progress: Callable[[str, float], object],
        on_end: Callable[[str], object],
    ) -> None:
        self._viewer, self._on_progress, self._on_end = viewer, on_progress, on_end
        self.worker = Worker(owner)
        self._filling: Image | None = None
        self._refresher = QTimer(owner, interval=_REFRESH_MILLISECONDS)
        self._refresher.timeout.connect(
            lambda: self._filling is not None and self._filling.refresh()
        )

    def run_layers(self, orders: list[tuple[Request, Path | None]]) -> None:
        """Each request comes with the store to write, or None to keep its result in memory."""

        def work(task: Task) -> str:
            start, warnings = time.perf_counter(), list[str]()
            for request, store in orders:
                task.post(self._add, request, self._denoise(request, store, task))
                warnings += request.planned.warnings
            return "\n".join([f"Done in {duration(time.perf_counter() - start)}.", *warnings])

        self._start(work)

    def run_folder(self, folder: Path, output: Path, recipe: Recipe) -> None:
        def work(task: Task) -> str:
            batch, notes, written, count = Batch.of([folder], output), [], 0, 0
            for step in batch.steps(recipe):
                control, count = self._control(task, step.title), count + 1
                try:
                    planned = batch.prepare(step, recipe)
                    save_planned(planned, step.target, control)
                    notes += [f"{step.source.name}: {warning}" for warning in planned.warnings]
                    written += 1
                except Cancelled:
                    raise
                except Exception as error:  # one bad file must not cost the rest
                    notes.insert(0, f"{step.source.name} failed: {explained(error)}")
            lines = f"Wrote {written} of {count} files to {output}.", *notes, batch.left_out_note()
            return "\n".join(filter(None, lines))

        self._start(work)

    def _start(self, work: Callable[[Task], str]) -> None:
        self.worker.start(
            work,
            self._end,
            lambda error: self._end(f"Failed: {error}"),
            partial(self._end, "Cancelled."),
        )

    def _control(self, task: Task, title: str) -> Control:
        task.post(self._on_progress, title, 0.0)
        return Control(
            advance=partial(task.post, self._on_progress, title),
            cancel=task.cancel,
            notify=partial(task.post, show_warning),
        )

    def _denoise(self, request: Request, store: Path | None, task: Task) -> list[LayerData]:
        control, start, planned = (
            self._control(task, request.source.name),
            time.perf_counter(),
            request.planned,
        )
        if store is None:
            outputs = run_in_memory(planned.job, planned.source.array, control)
        else:

            def watch(writers: dict[str, Any]) -> None:
                task.post(self._show_filling, request, writers[IMAGE].view())

            save_planned(planned, store, control, on_start=watch)
            paths = output_paths(store, planned.recipe.maps)
            outputs = {name: read_contents(path).pixels for name, path in paths.items()}
        return result_layers(request.source, outputs, planned.recipe, time.perf_counter() - start)

    def _show_filling(self, request: Request, pixels: Any) -> None:
        state = look_of(request.source) | {"name": f"{request.source.name} (in progress)"}
        self._filling = self._viewer.add_layer(Image(pixels, metadata=TEMPORARY, **state))
        self._refresher.start()

    def _drop_filling(self) -> None:
        self._refresher.stop()
        layer, self._filling = self._filling, None
        discard(self._viewer, layer)

    def _add(self, request: Request, layers: list[LayerData]) -> None:
        self._drop_filling()
        for description in layers[:-1]:
            self._viewer.add_layer(make_layer(description))
        self._viewer.add_layer(make_layer(layers[-1], request.source.contrast_range))

    def _end(self, message: str) -> None:
        self._drop_filling()
        self._on_end(message)


def duration(seconds: float) -> str:
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
