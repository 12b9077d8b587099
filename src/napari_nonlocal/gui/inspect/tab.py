"""The Inspect tab: which pixels were averaged into the one that is clicked."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from napari_nonlocal.api.parts import Inspection, inspect_pixel
from napari_nonlocal.gui.layers.family import results_of
from napari_nonlocal.gui.layers.metadata import metadata_of
from napari_nonlocal.gui.layers.overlays import Overlay
from napari_nonlocal.gui.layers.view_box import current_plane, in_data, require_plane
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Choice, Group, Note, Page
from napari_nonlocal.gui.parts.plot import Plot
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.recipe import Recipe

_DRAG_PIXELS = 4
_DIAGRAM_HELP = (
    "Each dot is a candidate, and pinker ones weigh more. If the heavy dots lie off the zero "
    "line, the average is biased; if they are few, it stays noisy."
)


class InspectTab(Page):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker) -> None:
        super().__init__()
        self._viewer, self._source = viewer, source
        self.recipe = Choice(
            label="As in",
            tooltip="A result's settings, or a method's defaults.",
        )
        self.status, self.help = Note(), Note()
        self.diagram, self.shape = Plot(viewer), Plot(viewer, 150)
        self.fill(Group(self.recipe, labels=True), self.status, self.diagram, self.help, self.shape)
        self.shape.visible = self.diagram.visible = False
        self.overlay = Overlay(viewer, "Weights")
        self.worker, self._subscriptions = Worker(self.native), Subscriptions(self.native)
        for signal in (source.updated, source.layers_changed):
            signal.connect(self._list_recipes)

    def start_picking(self) -> None:
        self.put_away()
        self.status.say("Click a pixel of the image.")
        self._subscriptions.add_mouse_drag(self._viewer, self._click)

    def put_away(self) -> None:
        self._subscriptions.clear()
        self.worker.cancel()
        self.overlay.remove()

    def _list_recipes(self) -> None:
        layer, selection = self._source.layer.value, self._source.selection
        results = results_of(self._viewer, layer)[::-1] if selection else []
        recipes = [(one.name, metadata_of(one)["recipe"]) for one in results]
        fitting = [pair for pair in recipes if selection and pair[1].axes == selection.axes]
        defaults = [(method.title, Recipe(method=method())) for method in METHODS.values()]
        self.recipe.offer(fitting + defaults)

    def _click(self, _: napari.Viewer, event: Any) -> Iterator[None]:
        position, pressed_at = event.position, np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - pressed_at).max() < _DRAG_PIXELS and self.native.isVisible():
            self.status.guarding(partial(self._inspect, position))()

    def _inspect(self, position: Any) -> None:
        selection, layer = self._source.required(), self._source.layer.value
        axes = selection.layer_axes
        require_plane(self._viewer, layer, axes)
        box = list(current_plane(self._viewer, layer))
        place = np.rint(in_data(self._viewer, layer, position)).astype(int)
        for axis in map(axes.index, "YX"):
            if not 0 <= place[axis] < box[axis].stop:
                raise ValueError("That is outside the image.")
            box[axis] = range(int(place[axis]), int(place[axis]) + 1)
        request = Request.of(selection, replace(self.recipe.value, maps=()))
        where = ", ".join(
            f"{letter} {span.start}"
            for letter, span in zip(axes, box, strict=True)
            if letter != "S"
        )
        self.status.say(f"Weighing the neighbours of {where}…")
        self.worker.start(
            lambda _: inspect_pixel(request.planned, selection.in_stack(tuple(box))),
            partial(self._show, layer, request, where),
            self.status.warn,
        )

    def _show(self, layer: Image, request: Request, where: str, found: Inspection) -> None:
        weights = request.selection.parted(found.weights)[0]
        weights = weights[..., 0] if layer.rgb else weights
        # The pixel's own weight would outshine all the others.
        top = float(np.sort(weights, axis=None)[-2:][0]) or 1.0
        display = {
            "colormap": "green",
            "blending": "additive",
            "opacity": 0.6,
            "contrast_limits": (0, top),
        }
        self.overlay.show(layer, request.selection.in_layer(found.box), weights, **display)

        order = np.argsort(found.candidate_weights)
        points = found.patch_distances[order], found.centre_differences[order]

        def diagram(axes: Any) -> None:
            axes.axhline(0, color="grey", linewidth=0.6)
            axes.scatter(
                *points, c=found.candidate_weights[order], s=7, cmap="cool", vmin=0, vmax=top
            )

        self.diagram.draw(diagram, "Patch distance (RMS)", "Difference of centres")
        self.diagram.visible = True
        self.help.say(_DIAGRAM_HELP)
        self.shape.visible = found.shape is not None
        if found.shape is not None:
            radius = len(found.shape) / 2
            extent = -radius, radius, radius, -radius
            self.shape.draw(
                lambda axes: axes.imshow(found.shape, extent=extent), "Mean patch shape"
            )
        neighbours = 1 / float(np.sum(weights**2))
        self.status.say(
            f"{where}: worth an average of {neighbours:.0f} pixels, shown in green. "
            "Move the slider to see those in other planes."
        )
