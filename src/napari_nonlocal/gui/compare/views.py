"""Ways of showing two layers against each other. Leaving one restores the viewer."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from napari_nonlocal.gui.layers.family import channels_of
from napari_nonlocal.gui.layers.metadata import finest_level, levels_of
from napari_nonlocal.gui.layers.overlays import Overlay
from napari_nonlocal.gui.layers.placing import discarding_together, reorder
from napari_nonlocal.gui.layers.results import fitting_limits
from napari_nonlocal.gui.layers.stand_in import StandIn
from napari_nonlocal.gui.layers.view_box import current_plane
from napari_nonlocal.gui.parts.curtain import CurtainLine
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.stack.source import read
from napari_nonlocal.stack.virtual import Deferred
from napari_nonlocal.stages.box import Box, Index, box_of, whole

FLIP_KEY = "B"


class View:
    """Shows two layers alone, with their sibling channels and the same contrast, until `leave`."""

    title = "Off"
    help = ""
    needs_plane = False  # and layers of one shape

    def __init__(self, viewer: napari.Viewer, first: Image, second: Image, owner: QWidget) -> None:
        self.viewer, self.first, self.second, self._owner = viewer, first, second, owner
        shapes = [tuple(finest_level(layer).shape) for layer in (first, second)]
        if self.needs_plane and viewer.dims.ndisplay != 2:
            raise ValueError(f"{self.title} is put away while the viewer is in 3D; it needs 2D.")
        if self.needs_plane and shapes[0] != shapes[1]:
            raise ValueError(
                f"This view needs layers of one shape, not {shapes[0]} and {shapes[1]}."
            )
        self.firsts, self.seconds = channels_of(viewer, first), channels_of(viewer, second)
        if len(self.firsts) != len(self.seconds) or second in self.firsts:
            self.firsts, self.seconds = [first], [second]
        self._undo, self._subscriptions = ExitStack(), Subscriptions(owner)
        try:
            self._isolate()
            self._enter()
        except Exception:
            self.leave()
            raise

    def _isolate(self) -> None:
        for layer in self.viewer.layers:
            if isinstance(layer, Image):
                self._set(layer, "visible", layer in (*self.firsts, *self.seconds))
        self._set(self.viewer.canvas.grid, "enabled", False)
        for first, second in zip(self.firsts, self.seconds, strict=True):
            for name in ("contrast_limits", "gamma"):
                self._set(second, name, getattr(first, name))
                for one, other in ((first, second), (second, first)):
                    self._subscriptions.add(getattr(one.events, name), partial(_share, other))

    def _enter(self) -> None:
        raise NotImplementedError

    def leave(self) -> None:
        self._subscriptions.clear()
        with discarding_together(self.viewer):
            self._undo.close()

    def _set(self, owner: Any, name: str, value: Any) -> None:
        if name == "contrast_limits":  # new limits can widen the slider's range
            self._undo.callback(
                _restore, owner, "contrast_limits_range", owner.contrast_limits_range
            )
        self._undo.callback(_restore, owner, name, getattr(owner, name))
        _restore(owner, name, value)

    def _caption(self) -> None:
        for layer in (self.first, self.second):
            self._set(layer.name_overlay, "visible", True)


def _restore(owner: Any, name: str, value: Any) -> None:
    """Setting what a layer has already would make napari read and draw it again."""
    if getattr(owner, name) != value:
        setattr(owner, name, value)


def _share(other: Image, event: Any) -> None:
    _restore(other, event.type, getattr(event.source, event.type))


class SideBySide(View):
    title = "Side by side"
    help = "Zoom and contrast are linked."

    def _enter(self) -> None:
        viewer, order = self.viewer, list(self.viewer.layers)
        camera, grid = viewer.scene.camera, viewer.canvas.grid
        self._undo.callback(camera.update, {"center": camera.center, "zoom": camera.zoom})
        self._undo.callback(reorder, viewer, order)
        # The grid deals layers out in order, so everything else joins the first of the two.
        others = [one for one in order if one not in (*self.firsts, *self.seconds)]
        reorder(viewer, [*self.firsts, *others, *self.seconds])
        stride = len(order) - len(self.seconds)
        for name, value in (("shape", (1, 2)), ("stride", stride), ("enabled", True)):
            self._set(grid, name, value)
        self._caption()


class Flip(View):
    title = "Flip"
    help = f"Press {FLIP_KEY} to flip between the two."

    def _enter(self) -> None:
        keymap = self.viewer.keymap
        self._undo.callback(keymap.update, dict(keymap))
        self._undo.callback(keymap.clear)
        self.viewer.bind_key(FLIP_KEY, lambda _: self.flip(), overwrite=True)
        self._caption()
        self._show(first=False)

    def flip(self) -> None:
        self._show(first=not self.first.visible)

    def _show(self, *, first: bool) -> None:
        for layer in (*self.firsts, *self.seconds):
            layer.visible = (layer in self.firsts) == first


class _Removed:
    """The first minus the second; for RGB, the mean of the colours."""

    dtype = np.dtype(np.float32)

    def __init__(self, first: Image, second: Image) -> None:
        self._arrays, self._rgb = (finest_level(first), finest_level(second)), first.rgb
        self.shape = tuple(self._arrays[0].shape[: first.ndim])

    def __getitem__(self, index: Index) -> NDArray[np.float32]:
        box = box_of(index[: len(self.shape)]) + ((range(3),) if self._rgb else ())
        first, second = (read(array, box) for array in self._arrays)
        with np.errstate(invalid="ignore"):
            difference = np.subtract(first, second, dtype=float).astype(np.float32)
        return difference.mean(axis=-1) if self._rgb else difference


class Difference(View):
    title = "Difference"
    help = "The first minus the second. After good denoising it looks like noise."
    needs_plane = True

    def _enter(self) -> None:
        removed, overlay = _Removed(self.first, self.second), Overlay(self.viewer, self.title)
        limits = fitting_limits(read(removed, current_plane(self.viewer, self.first)), signed=True)
        self._undo.callback(overlay.remove)
        overlay.show(self.first, whole(removed.shape), Deferred(removed), contrast_limits=limits)
        for layer in (*self.firsts, *self.seconds):
            layer.visible = False


class Curtain(View):
    title = "Curtain"
    help = "The second layer lies right of the line. Drag the line, or Shift-drag anywhere."
    needs_plane = True

    def _enter(self) -> None:
        self._whole = whole(finest_level(self.first).shape)
        self._stand_ins = [StandIn(self.viewer, layer, self.title) for layer in self.firsts]
        self._line = CurtainLine(self.viewer, self._owner, self._uncover)
        self._undo.callback(self._line.remove)
        right = self._line.hang(self.first, self._whole)
        for stand_in, second in zip(self._stand_ins, self.seconds, strict=True):
            second.visible = False
            self._undo.callback(stand_in.remove)
            stand_in.show(levels_of(second), self._whole, right)
        self._subscriptions.add(self.viewer.dims.events.order, self._turn)

    def _turn(self, _: object) -> None:
        if self.viewer.dims.ndisplay == 2:
            self._uncover(self._line.hang(self.first, self._whole))

    def _uncover(self, box: Box) -> None:
        for stand_in in self._stand_ins:
            stand_in.uncover(box)


VIEWS = (Curtain, SideBySide, Flip, Difference)
