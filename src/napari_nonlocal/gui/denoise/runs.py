"""Runs of layers in the background, in memory or through a store."""

import time
from pathlib import Path
from typing import Any

import napari
import psutil
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_nonlocal.api.batch import save_planned
from napari_nonlocal.api.planning import output_dtypes
from napari_nonlocal.gui.layers.family import images
from napari_nonlocal.gui.layers.metadata import identity_of
from napari_nonlocal.gui.layers.opened import channel_levels
from napari_nonlocal.gui.layers.results import Output, Run
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.layers.stand_in import StandIn
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.background import WorkerLink
from napari_nonlocal.gui.parts.job_bar import JobBar, duration
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.gui.parts.wording import channel_titles, for_axes
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file, pyramid_of
from napari_nonlocal.io.saving import output_paths
from napari_nonlocal.stack.run import output_bytes, run_in_memory
from napari_nonlocal.stack.source import Array, Source
from napari_nonlocal.stack.virtual import Deferred
from napari_nonlocal.stages.box import Box, whole
from napari_nonlocal.stages.stage import IMAGE

_MEMORY_SHARE = 0.5
_REFRESH_MILLISECONDS = 1000


def result_bytes(request: Request) -> int:
    source = Source.of(request.selection.stack, None)
    return output_bytes(source.array.shape, output_dtypes(source, request.recipe))


def fits_in_memory(request: Request) -> bool:
    return result_bytes(request) < _MEMORY_SHARE * psutil.virtual_memory().available


class Runner:
    arriving = Signal()  # layers are about to take their sources' places
    arrived = Signal()

    def __init__(self, viewer: napari.Viewer, jobs: JobBar) -> None:
        self._viewer, self._jobs = viewer, jobs
        self._filling: list[tuple[StandIn, Array, Box]] = []
        self._refresher = QTimer(jobs.native, interval=_REFRESH_MILLISECONDS)
        self._refresher.timeout.connect(self._refresh_filling)
        jobs.busy_changed.connect(self._drop_filling)

    def run(self, requests: list[Request]) -> None:
        if self._jobs.busy:
            return
        orders: list[tuple[Request, Path | None]] = []
        for request in requests:
            store = None
            if not fits_in_memory(request):
                title = "The result is too large for memory: choose where to keep it"
                suggested = request.selection.output_path(".ome.zarr")
                store = dialogs.ask_output(
                    self._jobs.native, title, suggested, request.recipe.maps, names.ZARR
                )
                if store is None:
                    return
            orders.append((request, store))

        def work(task: WorkerLink) -> str:
            start, warnings = time.perf_counter(), list[str]()
            for request, store in orders:
                self._deliver(task, *self._denoise(request, store, task))
                warnings += (
                    for_axes(one, request.selection.axes) for one in request.planned.warnings
                )
            return "\n".join([f"Done in {duration(time.perf_counter() - start)}.", *warnings])

        self._jobs.start(work)

    def _denoise(
        self, request: Request, store: Path | None, task: WorkerLink
    ) -> tuple[Run, list[Output]]:
        selection, start = request.selection, time.perf_counter()
        control = self._jobs.control(task, f"Denoising {selection.chosen.name}")
        planned = request.planned
        if store is None:
            arrays = run_in_memory(planned.job, planned.source.array, control)
            by_layer = {name: [[one] for one in selection.parted(a)] for name, a in arrays.items()}
        else:

            def watch(writers: dict[str, Any]) -> None:
                task.post(
                    self._show_filling, selection, _by_layer(selection, [writers[IMAGE].view()])
                )

            save_planned(planned, store, control, on_start=watch, overwrite=True)
            by_layer = {
                name: _by_layer(selection, pyramid_of(open_file(path).stack))
                for name, path in output_paths(store, planned.recipe.maps).items()
            }
        seconds, titles = time.perf_counter() - start, channel_titles(selection)
        run = Run(selection, request.recipe.method, planned.recipe, seconds, titles, store)
        return run, [
            Output.of(name, channel, levels, selection, planned.recipe.method)
            for name in (IMAGE, *planned.recipe.maps)
            for channel, levels in enumerate(by_layer[name])
        ]

    def _deliver(self, task: WorkerLink, run: Run, outputs: list[Output]) -> None:
        """A layer at a time, since napari is slow to add them."""
        added: list[Image] = []

        def finish() -> None:
            self._viewer.layers.selection.active = added[run.selection.channel]
            self.arrived.emit()

        task.post(self._drop_filling)
        task.post(self.arriving.emit)
        for output in outputs:
            task.post(lambda one: added.append(run.add(self._viewer, one)), output)
        task.post(finish)

    def _show_filling(self, selection: Selection, channels: list[list[Array]]) -> None:
        self.arriving.emit()
        live = {identity_of(one): one for one in images(self._viewer)}
        for known, (pixels,) in zip(selection.layers, channels, strict=True):
            # A pyramid's coarse levels would each read a whole plane of the store, every second.
            if (layer := live.get(known.identity)) is not None and not layer.multiscale:
                stand_in = StandIn(self._viewer, layer, f"{layer.name} (in progress)")
                self._filling.append((stand_in, pixels, selection.part or whole(pixels.shape)))
        self._refresh_filling()
        self._refresher.start()

    def _refresh_filling(self) -> None:
        for stand_in, pixels, place in self._filling:
            stand_in.show([pixels], place)

    def _drop_filling(self) -> None:
        self._refresher.stop()
        while self._filling:
            self._filling.pop()[0].remove()


def _by_layer(selection: Selection, pyramid: list[Array]) -> list[list[Array]]:
    return [
        [*map(Deferred, channel_levels(pyramid, selection.axes, selection.layer_axes, channel))]
        for channel in range(len(selection.layers))
    ]
