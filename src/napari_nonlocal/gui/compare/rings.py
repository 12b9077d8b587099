"""Fourier ring correlation of two acquisitions, before and after denoising each."""

import math
from functools import partial
from typing import Any

import napari
from magicgui.widgets import PushButton

from napari_nonlocal.api.comparing import fourier_ring_correlation
from napari_nonlocal.api.drawing import BLUE, ORANGE
from napari_nonlocal.api.planning import plan
from napari_nonlocal.gui.compare.pair import Pair
from napari_nonlocal.gui.layers.metadata import finest_level
from napari_nonlocal.gui.layers.selection import Step
from napari_nonlocal.gui.layers.view_box import current_plane, require_plane
from napari_nonlocal.gui.parts.background import Worker, WorkerLink
from napari_nonlocal.gui.parts.controls import Choice, Fold, Group, Note
from napari_nonlocal.gui.parts.plot import Plot
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.quality.ring_correlation import THRESHOLD, cutoff
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.run import Control, run_in_memory
from napari_nonlocal.stack.source import Array, Source, read
from napari_nonlocal.stages.box import Box, with_span
from napari_nonlocal.stages.stage import IMAGE

_HELP = (
    "How well two acquisitions of one scene agree at each fineness of detail. Filtering can itself "
    "raise the curve, so the denoised figure does not prove a better resolution."
)
_PAIRS = [("This plane and the next", "frames"), ("This layer and Right", "layers")]


class RingSection(Fold):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker, pair: Pair) -> None:
        self._viewer, self._source, self._layers = viewer, source, pair
        self.pair = Choice(
            label="Pair", choices=_PAIRS, tooltip="Two raw images with independent noise."
        )
        self.method = Choice(
            label="Method",
            choices=[(m.title, m) for m in METHODS.values()],
            tooltip="Applied to each image on its own.",
        )
        self.measure_button = PushButton(text="Correlate")
        self.plot, self.status = Plot(viewer, 180), Note()
        self.plot.tooltip, self.plot.visible = _HELP, False
        form = Group(self.pair, self.method, labels=True)
        super().__init__(
            "Fourier ring correlation", form, self.measure_button, self.plot, self.status
        )
        self.status.say(_HELP)
        self.worker = Worker(self.native)
        self.measure_button.clicked.connect(self.status.guarding(self._measure))

    def forget(self) -> None:
        self.worker.cancel()
        self.plot.visible = False
        self.status.say(_HELP)

    def _planes(self) -> list[tuple[Array, Box]]:
        first, second, axes = (
            self._source.layer.value,
            self._layers.right.value,
            self._source.axes.value,
        )
        require_plane(self._viewer, first, axes)
        array, plane = finest_level(first), current_plane(self._viewer, first)
        if self.pair.value == "layers":
            if second is None or second is first or finest_level(second).shape != array.shape:
                raise ValueError("Choose two different layers of one shape.")
            return [(array, plane), (finest_level(second), plane)]
        if (across := Layout.resolve(array.shape, axes).across) is None:
            raise ValueError("This layer has one plane only; choose a pair of layers.")
        axis = axes.index(across)
        start = min(plane[axis].start, array.shape[axis] - 2)
        return [(array, with_span(plane, axis, n, n + 1)) for n in (start, start + 1)]

    def _measure(self) -> None:
        selection, planes = self._source.required(), self._planes()
        axes, method = selection.layer_axes, self.method.value()
        steps = selection.chosen.steps(axes)
        # Rings are round in pixels, so they have one size only if pixels are square.
        (height, unit), (width, _) = steps["Y"], steps["X"]
        pixel = steps["X"] if unit and math.isclose(height, width, rel_tol=0.01) else (1.0, "pixel")

        def work(task: WorkerLink) -> dict[str, Any]:
            raw = [read(array, box) for array, box in planes]
            jobs = [plan(Source.of(image, axes), Recipe(method=method)).job for image in raw]
            denoised = [
                run_in_memory(job, image, Control(cancel=task.cancel))[IMAGE]
                for job, image in zip(jobs, raw, strict=True)
            ]
            pairs = {"raw": raw, method.title: denoised}
            return {
                name: fourier_ring_correlation(*pair, axes=axes) for name, pair in pairs.items()
            }

        self.status.say("Denoising both images…")
        self.worker.start(work, partial(self._draw, pixel), self.status.warn)

    def _draw(self, pixel: Step, curves: dict[str, Any]) -> None:
        size, unit = pixel

        def plot(axes: Any) -> None:
            for name, colour in zip(curves, (BLUE, ORANGE), strict=True):
                cycles, values = curves[name]
                axes.plot(cycles / size, values, color=colour, linewidth=1.2, label=name)
            axes.axhline(THRESHOLD, color="grey", linewidth=0.6, label="1/7")

        def resolution(curve: Any) -> str:
            cycles, name = cutoff(*curve), "pixels" if unit == "pixel" else unit
            return f"{size / cycles:.3g} {name}" if cycles else f"finer than {2 * size:.3g} {name}"

        self.plot.visible = True
        self.plot.draw(plot, f"Cycles per {unit}", "Correlation")
        found = "; ".join(f"{name} {resolution(curve)}" for name, curve in curves.items())
        self.status.say(f"Resolution: {found}.\n{_HELP}")
