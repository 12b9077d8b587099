"""Denoises what is on screen, and follows the settings, the sliders and the camera."""

from contextlib import suppress
from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image
from numpy.typing import NDArray
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_nonlocal.api import explained
from napari_nonlocal.api.parts import preview
from napari_nonlocal.gui.denoise.region import PreviewRegion
from napari_nonlocal.gui.layers.placing import discarding_together
from napari_nonlocal.gui.layers.stand_in import StandIn
from napari_nonlocal.gui.layers.view_box import current_place, turn_sliders
from napari_nonlocal.gui.parts.background import Worker, WorkerLink
from napari_nonlocal.gui.parts.controls import Group, Note, Toggle
from napari_nonlocal.gui.parts.curtain import CurtainLine
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.methods.auto.method import Auto
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.multiscale.method import Multiscale
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stages.box import Box, extent, with_span

EXACT, SKETCH, STALE = "Preview", "Preview (sketch)", "Preview (out of date)"

_SETTLE_MILLISECONDS = 40
_LONGEST_IN_2D, _LONGEST_IN_3D = 768, 320
_LOOP_FRAMES, _FRAME_MILLISECONDS = 8, 140


class LivePreview(Group):
    """Its options and its note. The owner places `button`."""

    region_changed = Signal()

    def __init__(self, viewer: napari.Viewer, source: SourcePicker) -> None:
        self._viewer = viewer
        self.button = Toggle(text="Preview", tooltip="What Run will give, for the part in view.")
        self.curtain = CheckBox(
            text="Curtain", value=True, tooltip="Raw on the left. Drag the line, or Shift-drag."
        )
        self.loop = CheckBox(text="Loop", tooltip=f"Play {_LOOP_FRAMES} planes, to see flicker.")
        self.region, self.note = PreviewRegion(viewer, source, self._redraw), Note(lines=1)
        options = Group(self.curtain, self.loop, self.region.button, layout="horizontal")
        super().__init__(options, self.note)

        self.worker, self._subscriptions = Worker(self.native), Subscriptions(self.native)
        self._line = CurtainLine(viewer, self.native, self._uncover)
        self._timer = QTimer(self.native, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._timer.timeout.connect(self._update)
        self._line_timer = QTimer(self.native, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._line_timer.timeout.connect(self._draw_curtain)
        self._player = QTimer(self.native, interval=_FRAME_MILLISECONDS)
        self._player.timeout.connect(self._step)
        self._stand_in: StandIn | None = None
        self._request: Request | None = None
        self._had_grid = False
        self._wanted: Box | None = None  # on its way, or shown
        self._shown: Box | None = None
        self.curtain.changed.connect(self._draw_curtain)
        self.loop.changed.connect(self._start_over)

    def follow(self, layer: Image, request: Request) -> None:
        if self._stand_in is None or self._stand_in.source is not layer:
            self.stop()
            self._stand_in = StandIn(self._viewer, layer, EXACT)
            # A grid would give the preview and its line a cell each.
            grid = self._viewer.canvas.grid
            self._had_grid, grid.enabled = grid.enabled, False
            self._subscriptions.add(grid.events.enabled, self._make_way)
            dims, camera = self._viewer.dims.events, self._viewer.scene.camera.events
            for event in (dims.point, dims.order, dims.ndisplay, camera.center, camera.zoom):
                self._subscriptions.add(event, self._schedule)
            self._subscriptions.add(self._viewer.layers.events.removed, self._schedule)
        self._request = request.with_recipe(maps=(), dtype="float32")
        self._start_over()

    def stop(self) -> None:
        self._subscriptions.clear()
        self._clear()
        if self._had_grid:
            self._had_grid, self._viewer.canvas.grid.enabled = False, True
        self._stand_in = self._request = None
        self.note.say("")

    def _clear(self) -> None:
        self.worker.cancel()
        self._player.stop()
        self._wanted = self._shown = None
        with discarding_together(self._viewer):
            self._line.remove()
            if self._stand_in:
                self._stand_in.remove()

    def _start_over(self) -> None:
        self.worker.cancel()
        self._player.stop()
        self._wanted = None
        if self._stand_in:
            self._stand_in.rename(STALE)
            self.note.say("Updating the preview…")
            self._schedule()

    def _redraw(self) -> None:
        self._schedule()
        self.region_changed.emit()

    def _make_way(self, _: object) -> None:
        if self._viewer.canvas.grid.enabled:  # the user wants it
            QTimer.singleShot(0, self.button.release)

    def _schedule(self, _: object = None) -> None:
        self._timer.start()

    def _update(self) -> None:
        if self._stand_in is None or (request := self._request) is None:
            return
        layer, own = self._stand_in.source, self._stand_in.layer
        if own is not None and own not in self._viewer.layers:  # the user has deleted it
            self.button.release()
            return
        try:
            box, capped = self._box_for(layer, request)
        except ValueError as error:
            self._fail(error)
            return
        if box == self._wanted:
            return
        self._player.stop()
        self._wanted = box
        self._stand_in.rename(STALE)
        self.note.say("Updating the preview…")
        show = partial(self._show, request, box, capped)

        def work(task: WorkerLink) -> NDArray[Any]:
            control = Control(cancel=task.cancel)
            if sketch := _sketch_of(request):
                task.post(show, _denoised(sketch, box, control), SKETCH)
            return _denoised(request, box, control)

        self.worker.start(work, show, self._fail)

    def _box_for(self, layer: Image, request: Request) -> tuple[Box, bool]:
        selection = request.selection
        layout = Layout.resolve(
            selection.chosen.data.shape, selection.layer_axes, request.recipe.across
        )
        longest = _LONGEST_IN_3D if layout.across else _LONGEST_IN_2D
        box, capped = self.region.box(layer, layout.axes, longest)
        if not self.loop.value or (axis := _loop_axis(request)) is None:
            return box, capped
        frame, frames = box[axis].start, layout.shape[axis]
        if self._wanted and self._wanted[axis].start <= frame < self._wanted[axis].stop:
            first = self._wanted[axis].start
        else:
            first = max(min(frame - _LOOP_FRAMES // 2, frames - _LOOP_FRAMES), 0)
        return with_span(box, axis, first, min(first + _LOOP_FRAMES, frames)), capped

    def _show(
        self, request: Request, box: Box, capped: bool, pixels: NDArray[Any], name: str = EXACT
    ) -> None:
        if self._stand_in is None or self._viewer.dims.ndisplay != 2:
            self._wanted = None
            return
        is_first, self._shown = self._stand_in.layer is None, box
        self._stand_in.rename(name)
        if is_first:  # napari is slow to add a layer, so the line comes in a turn of its own
            self._stand_in.show([pixels], box)
            self._line_timer.start()
        else:
            self._stand_in.show([pixels], box, self._hang(self._stand_in.source, box))
        if self.loop.value:
            self._player.start()
        height, width = (extent(box)[request.selection.layer_axes.index(a)] for a in "YX")
        text = f"Preview of {'the central ' if capped else ''}{width} × {height} pixels."
        if any(self._viewer.dims.thickness[axis] for axis in self._viewer.dims.not_displayed):
            text += " The thick slice mixes in raw planes."
        self.note.say(text if name == EXACT else "A quick sketch; the exact preview follows…")

    def _draw_curtain(self) -> None:
        if self._stand_in and self._shown:
            self._stand_in.caption()
            self._uncover(self._hang(self._stand_in.source, self._shown))

    def _hang(self, layer: Image, box: Box) -> Box:
        """Returns the part of the box to show."""
        if self.curtain.value:
            with suppress(ValueError):  # the view has just been turned, and an update is due
                return self._line.hang(layer, box)
        self._line.remove()
        return box

    def _uncover(self, box: Box) -> None:
        if self._stand_in:
            self._stand_in.uncover(box)

    def _step(self) -> None:
        """On to the next frame, unless the user has moved the slider out of the loop."""
        if self._stand_in and self._request and self._shown:
            layer, axis = self._stand_in.source, _loop_axis(self._request)
            place = current_place(self._viewer, layer)
            if axis is not None and (span := self._shown[axis]).start <= place[axis] < span.stop:
                place[axis] = place[axis] + 1 if place[axis] + 1 < span.stop else span.start
                turn_sliders(self._viewer, layer, place)

    def _fail(self, error: Exception) -> None:
        self._clear()
        self.note.warn(f"No preview: {explained(error)}")


def _loop_axis(request: Request) -> int | None:
    axes = request.selection.layer_axes
    letter = Layout.resolve(request.selection.chosen.data.shape, axes).across
    return axes.index(letter) if letter else None


def _denoised(request: Request, box: Box, control: Control) -> NDArray[Any]:
    """A box of the chosen layer. Frames that do not help each other are denoised one by one."""
    selection, planned, axis = request.selection, request.planned, _loop_axis(request)
    boxes = [box]
    if axis is not None and selection.layer_axes[axis] != planned.job.plan.layout.across:
        boxes = [with_span(box, axis, n, n + 1) for n in range(box[axis].start, box[axis].stop)]
    pieces = [
        selection.parted(preview(planned, selection.in_stack(one), control))[0] for one in boxes
    ]
    return np.concatenate(pieces, axis or 0)


def _sketch_of(request: Request) -> Request | None:
    """For a method that takes long: the fast effort, with nothing to measure and a short reach."""
    method = request.recipe.method
    if not isinstance(method, Auto | Multiscale):
        return None
    shared = method.model_dump(include=set(Method.model_fields))
    sketch = Multiscale(effort="fast", time_levels=(1,), **shared)
    return None if sketch == method else request.with_recipe(method=sketch)
