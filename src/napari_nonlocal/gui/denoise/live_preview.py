"""Denoises what is on screen, and follows the settings, the sliders and the camera."""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari
from napari.layers import Image, Shapes
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from napari_nonlocal.api.parts import preview
from napari_nonlocal.gui.layers.overlay import Overlay
from napari_nonlocal.gui.layers.results import look_of
from napari_nonlocal.gui.layers.sources import LayerSnapshot
from napari_nonlocal.gui.layers.view_box import preview_box
from napari_nonlocal.gui.parts.background import Task, Worker
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.methods.auto.method import Auto
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.multiscale.method import Multiscale
from napari_nonlocal.stack.axes import Index, Layout
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.tiles import shape_of

_SETTLE_MILLISECONDS = 40
_LONGEST_IN_2D, _LONGEST_IN_3D = 768, 320


class LivePreview:
    def __init__(self, viewer: napari.Viewer, owner: QWidget, say: Callable[[str], object]) -> None:
        self._viewer, self._say = viewer, say
        self.overlay = Overlay(viewer, "Preview")
        self.worker = Worker(owner)
        self._subscriptions = Subscriptions(owner)
        self._timer = QTimer(owner, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._timer.timeout.connect(self._update)
        self._subject: tuple[Image, Request] | None = None
        self._box: Index | None = None

    def follow(self, layer: Image, request: Request) -> None:
        self.worker.cancel()
        self._subject, self._box = (layer, request.with_recipe(maps=(), dtype="float32")), None
        self._subscribe()

    def stop(self) -> None:
        self._subject = None
        self._subscriptions.clear()
        self.worker.cancel()
        self.overlay.remove()

    def _subscribe(self, _: object = None) -> None:
        viewer, watch = self._viewer, self._subscriptions.add
        self._subscriptions.clear()
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        for event in (dims.point, dims.order, dims.ndisplay, camera.center, camera.zoom):
            watch(event, self._schedule)
        watch(viewer.layers.selection.events.active, self._subscribe)
        if isinstance(viewer.layers.selection.active, Shapes):
            watch(viewer.layers.selection.active.events.data, self._schedule)
        if self._subject:
            watch(self._subject[0].events.contrast_limits, self._copy_contrast)
        self._schedule()

    def _schedule(self, _: object = None) -> None:
        self._timer.start()

    def _copy_contrast(self, _: object) -> None:
        if self._subject and self.overlay.layer is not None:
            self.overlay.layer.contrast_limits = self._subject[0].contrast_limits

    def _update(self) -> None:
        if self._subject is None:
            return
        layer, request = self._subject
        try:
            layout = Layout.resolve(
                request.source.data.shape, request.source.axes, request.recipe.across
            )
            longest = _LONGEST_IN_3D if layout.across else _LONGEST_IN_2D
            box, capped = preview_box(self._viewer, layer, layout.axes, longest)
        except ValueError as error:
            self._box = None
            self._fail(error)
            return
        if box != self._box:
            self._box = box
            self._say("Updating the preview…")
            show = partial(self._show, layer, layout, box, capped)

            def work(task: Task) -> Any:
                control = Control(cancel=task.cancel)
                if sketch := _sketch_of(request):
                    task.post(partial(show, is_exact=False), preview(sketch.planned, box, control))
                return preview(request.planned, box, control)

            self.worker.start(work, show, self._fail)

    def _show(
        self,
        layer: Image,
        layout: Layout,
        box: Index,
        capped: bool,
        pixels: Any,
        is_exact: bool = True,
    ) -> None:
        self.overlay.show(layer, box, pixels, look_of(LayerSnapshot.of(layer, layout.axes)))
        height, width = (shape_of(box)[layout.axes.index(letter)] for letter in "YX")
        exact = f"Preview of {'the central ' * capped}{width} × {height} pixels."
        self._say(exact if is_exact else "This is a quick sketch; the exact preview follows…")

    def _fail(self, error: Exception) -> None:
        self.worker.cancel()
        self.overlay.remove()
        self._say(f"No preview: {error}")


def _sketch_of(request: Request) -> Request | None:
    """For a method that takes long: the fast effort, with nothing to measure and a short reach."""
    method = request.recipe.method
    if not isinstance(method, Auto | Multiscale):
        return None
    shared = method.model_dump(include=set(Method.model_fields))
    sketch = Multiscale(effort="fast", time_levels=(1,), **shared)
    return None if sketch == method else request.with_recipe(method=sketch)
