"""The place where most was lost: outlined in the viewer, with its raw data, result and residual."""

import napari
from magicgui.widgets import Label
from napari.layers import Image
from qtpy.QtCore import Qt

from napari_nonlocal.api.verdict.place import Place
from napari_nonlocal.api.verdict.sample import GRID
from napari_nonlocal.gui.layers.overlays import Outline, edge_path
from napari_nonlocal.gui.layers.view_box import look_at, pixel_on_screen
from napari_nonlocal.gui.parts.controls import Group, Note
from napari_nonlocal.gui.parts.plot import pixmap
from napari_nonlocal.gui.result.saving import selection_of_result
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stages.box import with_span

_OUTLINED_RADIUS = 10
_LEAST_ZOOM = 6  # screen pixels for each of the image's
_PICTURE_SIDE = 96


class WorstPlace(Group):
    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer, self._outline = viewer, Outline(viewer, "Worst place", "red")
        self.caption = Note()
        self.pictures = {title: Label() for title in ("Raw", "Result", "Residual")}
        columns = [Group(one, Label(value=title)) for title, one in self.pictures.items()]
        super().__init__(self.caption, Group(*columns, layout="horizontal"))
        for group in (self, *columns):
            group.native.layout().setSpacing(1)
        self.visible = False

    def show_place(self, result: Image, channel: int, place: Place, caption: str) -> None:
        for title, colours in place.pictures().items():
            sides = _PICTURE_SIDE, _PICTURE_SIDE, Qt.AspectRatioMode.KeepAspectRatio
            self.pictures[title].native.setPixmap(pixmap(colours).scaled(*sides))
        self.caption.say(caption)
        self.visible = True
        self._go_to(result, channel, place)

    def put_away(self) -> None:
        self._outline.remove()
        self.visible = False

    def _go_to(self, result: Image, channel: int, place: Place) -> None:
        selection = selection_of_result(self._viewer, result)
        shape, axes = tuple(selection.chosen.data.shape), selection.layer_axes
        spans = {letter: range(n, n + 1) for letter, n in zip(GRID, place.pixel, strict=True)}
        box = Layout.resolve(shape, axes).box(C=range(channel, channel + 1), **spans)
        plane = [*map(axes.index, "YX")]
        look_at(self._viewer, result, [span.start for span in box[: result.ndim]], plane)
        camera = self._viewer.scene.camera
        camera.zoom *= max(_LEAST_ZOOM / pixel_on_screen(self._viewer, result, plane[1]), 1)
        for axis in plane:
            first, stop = box[axis].start - _OUTLINED_RADIUS, box[axis].stop + _OUTLINED_RADIUS
            box = with_span(box, axis, max(first, 0), min(stop, shape[axis]))
        self._outline.show(result, plane, edge_path(box, plane), box)
