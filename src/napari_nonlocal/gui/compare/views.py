"""Ways of showing two layers against each other. Leaving one restores the viewer."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Vectors
from qtpy.QtWidgets import QWidget

from napari_nonlocal.gui.layers.overlay import TEMPORARY, Overlay, discard, keeping_selection
from napari_nonlocal.gui.layers.results import fitting_limits, geometry_of, look_of
from napari_nonlocal.gui.layers.sources import LayerSnapshot, finest_level
from napari_nonlocal.gui.layers.view_box import current_plane, in_data, shown_axes
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.source import read

FLIP_KEY = "B"

_GRIP_PIXELS = 14


class View:
    """Shows `first` and `second` alone, with the same contrast, until `leave` is called."""

    title = "Off"
    help = ""

    def __init__(
        self,
        viewer: napari.Viewer,
        first: Image,
        second: Image,
        owner: QWidget,
        worker: Worker,
        say: Callable[[str], object],
    ) -> None:
        self.viewer, self.first, self.second, self._worker, self._say = (
            viewer,
            first,
            second,
            worker,
            say,
        )
        self._undo, self._subscriptions = ExitStack(), Subscriptions(owner)
        self._undo.callback(self._subscriptions.clear)
        self._undo.callback(worker.cancel)
        try:
            for layer in viewer.layers:
                if isinstance(layer, Image):
                    self._set(layer, "visible", layer in (first, second))
            self._set(viewer.canvas.grid, "enabled", False)
            for name in ("contrast_limits", "gamma"):
                self._set(second, name, getattr(first, name))
                for layer in (first, second):
                    self._subscriptions.add(getattr(layer.events, name), self._share_contrast)
            self._enter()
        except Exception:
            self.leave()
            raise

    def _enter(self) -> None:
        raise NotImplementedError

    def leave(self) -> None:
        self._subscriptions.clear()
        self._undo.close()

    def _set(self, owner: Any, name: str, value: Any) -> None:
        if name == "contrast_limits":  # new limits can widen the slider's range
            self._undo.callback(
                setattr, owner, "contrast_limits_range", owner.contrast_limits_range
            )
        self._undo.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)

    def _share_contrast(self, event: Any) -> None:
        other = self.second if event.source is self.first else self.first
        if getattr(other, event.type) != getattr(event.source, event.type):
            setattr(other, event.type, getattr(event.source, event.type))


class SideBySide(View):
    title = "Side by side"
    help = "Zoom and contrast are linked."

    def _enter(self) -> None:
        viewer, layers = self.viewer, self.viewer.layers
        camera, grid, order = viewer.scene.camera, viewer.canvas.grid, list(layers)
        self._undo.callback(camera.update, {"center": camera.center, "zoom": camera.zoom})
        self._undo.callback(self._reorder, order)
        # The grid deals layers out in order, so everything else joins the first of the two.
        self._reorder(
            [
                self.first,
                *(one for one in order if one not in (self.first, self.second)),
                self.second,
            ]
        )
        for name, value in (("shape", (1, 2)), ("stride", len(layers) - 1), ("enabled", True)):
            self._set(grid, name, value)
        for layer in (self.first, self.second):
            self._set(layer.name_overlay, "visible", True)

    def _reorder(self, order: list[Any]) -> None:
        layers = self.viewer.layers
        with keeping_selection(self.viewer):
            for place, layer in enumerate(one for one in order if one in layers):
                if layers.index(layer) != place:
                    layers.move(layers.index(layer), place)


class Flip(View):
    title = "Flip"
    help = f"Press {FLIP_KEY} over the image to flip between the two."

    def _enter(self) -> None:
        keymap = self.viewer.keymap
        self._undo.callback(keymap.update, dict(keymap))
        self._undo.callback(keymap.clear)
        self.viewer.bind_key(FLIP_KEY, lambda _: self.flip(), overwrite=True)
        for layer in (self.first, self.second):
            self._set(layer.name_overlay, "visible", True)
        self.first.visible = False

    def flip(self) -> None:
        self.first.visible, self.second.visible = self.second.visible, self.first.visible


class _PlaneView(View):
    """Draws over `first` from the current planes, which a worker reads."""

    def _enter(self) -> None:
        shapes = [tuple(finest_level(layer).shape) for layer in (self.first, self.second)]
        if shapes[0] != shapes[1]:
            raise ValueError(
                f"This view needs layers of one shape, not {shapes[0]} and {shapes[1]}."
            )
        self._box: Index | None = None
        self._planes: list[Any] = []
        self.overlay = Overlay(self.viewer, self.title)
        self._undo.callback(self.overlay.remove)
        self.second.visible = False
        for event in (self.viewer.dims.events.point, self.viewer.dims.events.order):
            self._subscriptions.add(event, self._load)
        shown_axes(self.viewer, self.first)
        self._load()

    def _load(self, _: object = None) -> None:
        if (
            self.viewer.dims.ndisplay == 2
            and (box := current_plane(self.viewer, self.first)) != self._box
        ):
            self._box, arrays = box, [finest_level(self.first), finest_level(self.second)]
            self._planes = []
            self._worker.start(
                lambda _: [read(array, [box])[0] for array in arrays],
                self._receive,
                lambda error: self._say(str(error)),
            )

    def _receive(self, planes: list[Any]) -> None:
        self._planes = planes
        self._draw()

    def _draw(self, _: object = None) -> None:
        raise NotImplementedError


class Difference(_PlaneView):
    title = "Difference"
    help = "The first minus the second. After good denoising it looks like noise."

    def _draw(self, _: object = None) -> None:
        with np.errstate(invalid="ignore"):
            difference = self._planes[0].astype(np.float32) - self._planes[1].astype(np.float32)
        if self.first.rgb:
            difference = difference[..., :3].mean(axis=-1)
        shown = self.overlay.layer
        limits = fitting_limits(difference, signed=True) if shown is None else shown.contrast_limits
        state = geometry_of(LayerSnapshot.of(self.first, "")) | {"contrast_limits": limits}
        self.overlay.show(self.first, self._box or (), difference, state)


class Curtain(_PlaneView):
    title = "Curtain"
    help = "The second layer lies right of the line. Drag the line, or Shift-drag anywhere."

    def _enter(self) -> None:
        self.column = finest_level(self.first).shape[shown_axes(self.viewer, self.first)[1]] // 2
        geometry = geometry_of(LayerSnapshot.of(self.first, ""))
        del geometry["rgb"], geometry["multiscale"]
        options = {
            "name": "Curtain line",
            "edge_color": "orange",
            "vector_style": "line",
            "opacity": 1,
        }
        self._line = Vectors(ndim=self.first.ndim, metadata=TEMPORARY, **options, **geometry)
        self._undo.callback(discard, self.viewer, self._line)
        self._subscriptions.add_mouse_drag(self.viewer, self._drag)
        self._subscriptions.add(self.first.events.contrast_limits, self._draw)
        super()._enter()

    def _draw(self, _: object = None) -> None:
        if not self._planes or self._box is None or self.viewer.dims.ndisplay != 2:
            return
        down, across = shown_axes(self.viewer, self.first)
        box = list(self._box)
        self.column = int(np.clip(self.column, 0, box[across].stop - 1))
        box[across] = slice(self.column, box[across].stop)
        pixels = self._planes[1][(slice(None),) * across + (box[across],)]
        self.overlay.show(self.first, tuple(box), pixels, look_of(LayerSnapshot.of(self.first, "")))

        line = np.array(
            [[span.start for span in box[: self.first.ndim]], [0] * self.first.ndim], float
        )
        line[0, [down, across]] -= 0.5
        line[1, down] = box[down].stop
        self._line.edge_width = 2 / self._pixel_on_screen(across)
        self._line.data = line[None]
        if self._line not in self.viewer.layers:
            with keeping_selection(self.viewer):
                self.viewer.add_layer(self._line)

    def _pixel_on_screen(self, axis: int) -> float:
        return self.viewer.scene.camera.zoom * abs(self.first.scale[axis])

    def _drag(self, _: napari.Viewer, event: Any) -> Iterator[None]:
        if self.viewer.dims.ndisplay != 2:
            return
        across = shown_axes(self.viewer, self.first)[1]
        distance = abs(in_data(self.first, event.position)[across] + 0.5 - self.column)
        if (
            distance * self._pixel_on_screen(across) > _GRIP_PIXELS
            and "Shift" not in event.modifiers
        ):
            return
        while event.type != "mouse_release":
            event.handled = True  # or the camera would pan
            self.column = round(in_data(self.first, event.position)[across] + 0.5)
            self._draw()
            yield


VIEWS = (Curtain, SideBySide, Flip, Difference)
