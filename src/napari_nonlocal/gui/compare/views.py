"""Ways of showing layers against each other. Leaving one restores the viewer."""

import itertools
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from napari_nonlocal.gui.layers.captions import FONT_SIZE, set_captions
from napari_nonlocal.gui.layers.family import channels_of, results_of, source_of
from napari_nonlocal.gui.layers.metadata import finest_level, levels_of
from napari_nonlocal.gui.layers.overlays import Overlay
from napari_nonlocal.gui.layers.parts import shared_boxes
from napari_nonlocal.gui.layers.placing import discarding_together, reorder
from napari_nonlocal.gui.layers.results import fitting_limits
from napari_nonlocal.gui.layers.stand_in import StandIn
from napari_nonlocal.gui.layers.view_box import shown_axes
from napari_nonlocal.gui.parts.curtain import CurtainLine
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.stack.source import read
from napari_nonlocal.stack.virtual import Deferred, cropped
from napari_nonlocal.stages.box import Box, Index, box_of, centred, whole

FLIP_KEY = "B"

_GAP = 8  # pixels between the cells of a grid


class View:
    """Shows some layers alone, with their sibling channels and the same contrast, until `leave`."""

    title = "Off"
    help = ""
    needs_plane = False  # and layers of one shape

    def __init__(self, viewer: napari.Viewer, layers: list[Image], owner: QWidget) -> None:
        self.viewer, self.layers, self._owner = viewer, layers, owner
        self.on_showing: Callable[[Image], object] = lambda _: None
        if self.needs_plane and viewer.dims.ndisplay != 2:
            raise ValueError(f"{self.title} is put away while the viewer is in 3D; it needs 2D.")
        self._boxes = shared_boxes(*layers) if self.needs_plane else []
        self._groups = [channels_of(viewer, layer) for layer in layers]
        if len(set(map(len, self._groups))) > 1 or layers[1] in self._groups[0]:
            self._groups = [[layer] for layer in layers]
        self._shown = [layer for group in self._groups for layer in group]
        self._undo, self._subscriptions = ExitStack(), Subscriptions(owner)
        try:
            self._isolate()
            self._enter()
        except Exception:
            self.leave()
            raise

    @classmethod
    def layers_for(cls, viewer: napari.Viewer, left: Image, right: Image) -> list[Image]:
        return [left, right]

    def _isolate(self) -> None:
        for layer in self.viewer.layers:
            if isinstance(layer, Image):
                self._set(layer, "visible", layer in self._shown)
        self._set(self.viewer.canvas.grid, "enabled", False)
        self._undo.callback(set_captions, self.viewer)
        for first, *others in zip(*self._groups, strict=True):
            for other, name in itertools.product(others, ("contrast_limits", "gamma")):
                self._set(other, name, getattr(first, name))
                for sender, taker in ((first, other), (other, first)):
                    self._subscriptions.add(getattr(sender.events, name), partial(_share, taker))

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
        # The grid deals layers out in order, and would give any other visible one a cell.
        others = [one for one in order if one not in self._shown]
        reorder(viewer, [*self._shown, *others])
        for layer in others:
            self._set(layer, "visible", False)
        for layer in self.layers:
            self._set(layer.name_overlay, "visible", True)
            self._set(layer.name_overlay, "font_size", FONT_SIZE)
        shape, stride = (1, 2) if len(self.layers) == 2 else (-1, -1), len(self._groups[0])
        settings = {"shape": shape, "stride": stride, "spacing": _GAP, "enabled": True}
        for name, value in settings.items():
            self._set(grid, name, value)


class Grid(SideBySide):
    title = "Grid of all results"
    help = "Zoom and contrast are linked. The result on Right is the one that is judged and saved."

    @classmethod
    def layers_for(cls, viewer: napari.Viewer, left: Image, right: Image) -> list[Image]:
        raw = source_of(viewer, left) or left
        return [*dict.fromkeys([raw, *results_of(viewer, raw), right])]


class Flip(View):
    title = "Flip"
    help = f"Press {FLIP_KEY} to flip between the two."

    def _enter(self) -> None:
        keymap = self.viewer.keymap
        self._undo.callback(keymap.update, dict(keymap))
        self._undo.callback(keymap.clear)
        self.viewer.bind_key(FLIP_KEY, lambda _: self.flip(), overwrite=True)
        self._show(1)

    def flip(self) -> None:
        self._show(side := int(self.layers[0].visible))
        self.on_showing(self.layers[side])

    def _show(self, side: int) -> None:
        for layer in self._shown:
            layer.visible = layer in self._groups[side]
        set_captions(self.viewer, **{("left", "right")[side]: self.layers[side].name})


class _Removed:
    """Left minus right; for RGB, the mean of the colours."""

    dtype = np.dtype(np.float32)

    def __init__(self, layers: list[Image], boxes: list[Box]) -> None:
        self._arrays, self._rgb = [*map(cropped, map(finest_level, layers), boxes)], layers[0].rgb
        self.shape = tuple(self._arrays[0].shape[: layers[0].ndim])

    def __getitem__(self, index: Index) -> NDArray[np.float32]:
        box = box_of(index[: len(self.shape)]) + ((range(3),) if self._rgb else ())
        first, second = (read(array, box) for array in self._arrays)
        with np.errstate(invalid="ignore"):
            difference = np.subtract(first, second, dtype=float).astype(np.float32)
        return difference.mean(axis=-1) if self._rgb else difference


class Difference(View):
    title = "Difference"
    help = "Left minus right. After good denoising it looks like noise."
    needs_plane = True

    def _enter(self) -> None:
        (left, right), box = self.layers, self._boxes[0]
        removed, overlay = _Removed(self.layers, self._boxes), Overlay(self.viewer, self.title)
        shown = shown_axes(self.viewer, left)
        middle = [size if axis in shown else 1 for axis, size in enumerate(removed.shape)]
        limits = fitting_limits(read(removed, centred(removed.shape, tuple(middle))), signed=True)
        self._undo.callback(overlay.remove)
        overlay.show(left, box, Deferred(removed), contrast_limits=limits)
        for layer in self._shown:
            layer.visible = False
        set_captions(self.viewer, f"{left.name} − {right.name}")


class Curtain(View):
    title = "Curtain"
    help = "Drag the line, or Shift-drag anywhere."
    needs_plane = True

    def _enter(self) -> None:
        (left, right), (place, own) = self.layers, self._boxes
        self._stand_ins = [StandIn(self.viewer, layer, self.title) for layer in self._groups[0]]
        self._line = CurtainLine(self.viewer, self._owner, self._uncover)
        self._undo.callback(self._line.remove)
        uncovered = self._line.hang(left, place)
        for stand_in, layer in zip(self._stand_ins, self._groups[1], strict=True):
            layer.visible, levels = False, levels_of(layer)
            if own != whole(levels[0].shape):
                levels = [cropped(levels[0], own)]
            self._undo.callback(stand_in.remove)
            stand_in.show(levels, place, uncovered)
        self._subscriptions.add(self.viewer.dims.events.order, self._turn)
        set_captions(self.viewer, left.name, right.name)

    def _turn(self, _: object) -> None:
        if self.viewer.dims.ndisplay == 2:
            self._uncover(self._line.hang(self.layers[0], self._boxes[0]))

    def _uncover(self, box: Box) -> None:
        for stand_in in self._stand_ins:
            stand_in.uncover(box)


VIEWS = (Curtain, SideBySide, Grid, Flip, Difference)
