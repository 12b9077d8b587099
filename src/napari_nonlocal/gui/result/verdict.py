"""The verdict on the current result, which appears by itself, and its worst place."""

from functools import partial

import napari
from napari.layers import Image

from napari_nonlocal.api.verdict import Verdict, verdicts
from napari_nonlocal.gui.layers.family import channels_of, source_of
from napari_nonlocal.gui.layers.metadata import metadata_of
from napari_nonlocal.gui.layers.overlays import Outline, edge_path
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.layers.view_box import look_at, pixel_on_screen
from napari_nonlocal.gui.parts.background import Worker, WorkerLink
from napari_nonlocal.gui.parts.controls import Group, Note, Toggle
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.result.saving import selection_of_result
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import with_span

_OUTLINED_RADIUS = 10
_LEAST_ZOOM = 6  # screen pixels for each of the image's


class VerdictPanel(Group):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker) -> None:
        self._viewer, self._source = viewer, source
        self.heading, self.lines = Note(), [Note() for _ in range(3)]
        self.heading.native.setStyleSheet("font-weight: bold")
        self.worst_button = Toggle(
            text="Show the worst place", tooltip="Where what was removed looks least like noise."
        )
        text = Group(self.heading, *self.lines)
        text.native.layout().setSpacing(1)
        super().__init__(text, self.worst_button)
        self.visible = False
        self.verdict: Verdict | None = None
        self.worker, self._outline = Worker(self.native), Outline(viewer, "Worst place", "red")
        self._finished: dict[str, Verdict] = {}
        self._run: str | None = None
        source.result_changed.connect(self._judge)
        source.layers_changed.connect(self._name_result)
        self.worst_button.native.toggled.connect(self._show_worst)

    def _judge(self) -> None:
        result = self._source.result
        run = None if result is None else metadata_of(result)["stack"]
        if run == self._run:  # another channel of the same
            self._name_result()
            return
        self._run, self.visible = run, result is not None
        self.worker.cancel()
        self.worst_button.release()
        self._show(self._finished.get(run or ""))
        if result is not None and self.verdict is None:
            self._start(result)

    def _sources(self, result: Image) -> list[Image]:
        """None, unless the run's layers are all there."""
        found = [source_of(self._viewer, one) for one in channels_of(self._viewer, result)]
        sources = [one for one in found if one is not None]
        return sources if len(sources) == metadata_of(result)["channels"] else []

    def _start(self, result: Image) -> None:
        if not (sources := self._sources(result)):
            self.lines[0].say("It cannot be checked, since a layer of its run is gone.")
            return
        denoised, recipe = selection_of_result(self._viewer, result), metadata_of(result)["recipe"]
        raw = Selection.of(sources[0], denoised.layer_axes, sources)

        def work(task: WorkerLink) -> None:
            for verdict in verdicts(Source.of(raw.stack, None), denoised.stack.data, recipe):
                task.post(self._show, verdict)

        self.lines[0].say("Checking the result…")
        self.worker.start(
            work, partial(self._keep, metadata_of(result)["stack"]), self.lines[0].warn
        )

    def _keep(self, run: str, _: None) -> None:
        if self.verdict:
            self._finished[run] = self.verdict

    def _show(self, verdict: Verdict | None) -> None:
        self.verdict, found = verdict, verdict.lines if verdict else ()
        for number, note in enumerate(self.lines):
            text, is_warning = found[number] if number < len(found) else ("", False)
            note.say(text, is_warning=is_warning)
        self.worst_button.enabled = bool(verdict and verdict.worst)
        self._name_result()

    def _name_result(self) -> None:
        if (result := self._source.result) is not None:
            share = self.verdict.checked if self.verdict else 1
            checked = f" ({int(100 * share)}% checked)" if share < 1 else ""
            self.heading.say(result.name + checked)

    def _show_worst(self, is_on: bool) -> None:
        self._outline.remove()
        result, worst = self._source.result, self.verdict.worst if self.verdict else None
        if not is_on or result is None or worst is None:
            return
        selection = selection_of_result(self._viewer, result)
        box, plane = selection.in_layer(worst.pixel), [*map(selection.layer_axes.index, "YX")]
        look_at(self._viewer, result, [span.start for span in box[: result.ndim]], plane)
        camera = self._viewer.scene.camera
        camera.zoom *= max(_LEAST_ZOOM / pixel_on_screen(self._viewer, result, plane[1]), 1)
        for axis in plane:
            first, stop = box[axis].start - _OUTLINED_RADIUS, box[axis].stop + _OUTLINED_RADIUS
            box = with_span(box, axis, max(first, 0), min(stop, selection.chosen.data.shape[axis]))
        self._outline.show(result, plane, edge_path(box, plane), box)
