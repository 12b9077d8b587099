"""The verdict on the current result, which appears by itself, with a row for each channel."""

from dataclasses import replace
from functools import partial

import napari
from magicgui.widgets import PushButton
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QScrollArea

from napari_nonlocal.api.verdict.checking import check, checked_throughout
from napari_nonlocal.api.verdict.findings import Findings
from napari_nonlocal.api.verdict.place import Place
from napari_nonlocal.api.verdict.sample import CheckSample
from napari_nonlocal.api.verdict.verdict import Verdict
from napari_nonlocal.gui.layers.family import channels_of, source_of
from napari_nonlocal.gui.layers.metadata import metadata_of
from napari_nonlocal.gui.layers.parts import part_of
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.background import Worker, WorkerLink
from napari_nonlocal.gui.parts.controls import Group, Note, Toggle
from napari_nonlocal.gui.parts.job_bar import JobBar
from napari_nonlocal.gui.parts.noise_cache import NOISE_CACHE
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.result.saving import selection_of_result
from napari_nonlocal.gui.result.worst_place import WorstPlace
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source

_HEIGHT = 138  # of the rows, which scroll, so that the buttons stay where they are
_BOLD = "font-weight: bold"


class ChannelRow(Group):
    def __init__(self, channel: Findings, *, is_brief: bool) -> None:
        """A brief one has its warnings, or else what spots keep. The rest is in its tooltip."""
        self.heading, self.warnings, self.remarks = Note(), Note(), Note()
        super().__init__(self.heading, self.warnings, self.remarks)
        self.native.layout().setSpacing(0)
        font = self.heading.native.font()
        font.setBold(True)
        self.heading.native.setFont(font)
        self.heading.say(channel.heading, is_warning=not channel.ok)
        self.warnings.warn("\n".join(line.text for line in channel.lines if line.is_warning))
        remarks = [line.text for line in channel.lines if not line.is_warning]
        self.remarks.say("\n".join(remarks[: int(bool(channel.ok))] if is_brief else remarks))
        self.native.setToolTip("\n".join(remarks))


class VerdictPanel(Group):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker, jobs: JobBar) -> None:
        self._viewer, self._source, self._jobs = viewer, source, jobs
        self.heading, self.status = Note(), Note()
        self.heading.native.setStyleSheet(_BOLD)
        self.rows, self.worst = Group(), WorstPlace(viewer)
        self.worst_button = Toggle(
            text="Show the worst place", tooltip="Only if something was lost."
        )
        self.report_button = PushButton(
            text="Report…", tooltip="One page with the pictures, the recipe and a methods section."
        )
        self.check_button = PushButton()
        buttons = self.worst_button, self.report_button, self.check_button
        super().__init__(self.heading, Group(*buttons, layout="horizontal"))
        self._arrange()
        self.verdict: Verdict | None = None
        self.worker = Worker(self.native)
        self._finished: dict[str, Verdict] = {}
        self._run: str | None = None
        source.result_changed.connect(self._judge)
        source.layers_changed.connect(self._name_result)
        self.worst_button.native.toggled.connect(self._show_worst)
        self.report_button.clicked.connect(jobs.status.guarding(self._save_report))
        jobs.busy_changed.connect(self._enable_report)
        self.check_button.clicked.connect(self._stop_or_start)

    def _arrange(self) -> None:
        self._contents = Group(self.status, self.rows, self.worst)
        self._contents.native.layout().addStretch()
        area = QScrollArea(widgetResizable=True, minimumHeight=_HEIGHT, maximumHeight=_HEIGHT)
        area.setFrameShape(QScrollArea.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(self._contents.native)
        self.native.layout().insertWidget(1, area)
        self.native.layout().setSpacing(3)
        self.visible = False

    def _judge(self) -> None:
        result = self._source.result
        run = None if result is None else metadata_of(result)["stack"]
        if run == self._run:  # another channel of the same
            self._name_result()
            return
        self._run, self.visible = run, result is not None
        self.worker.cancel()
        self._show(self._finished.get(run or ""))
        self._offer("")
        if result is not None and self.verdict is None:
            self._start(result)

    def _sources(self, result: Image) -> list[Image]:
        """None, unless the run's layers are all there."""
        found = [source_of(self._viewer, one) for one in channels_of(self._viewer, result)]
        sources = [one for one in found if one is not None]
        return sources if len(sources) == metadata_of(result)["channels"] else []

    def _start(self, result: Image) -> None:
        if not (sources := self._sources(result)):
            self.status.say("It cannot be checked, since a layer of its run is gone.")
            return
        denoised, recipe = selection_of_result(self._viewer, result), metadata_of(result)["recipe"]
        raw = Selection.of(sources[0], denoised.layer_axes, sources).cropped(part_of(result))
        known, layer_names = NOISE_CACHE.get(raw.key), tuple(one.name for one in sources)

        def work(task: WorkerLink) -> None:
            before, after = Source.of(raw.stack, None), Source.of(denoised.stack, None)
            sample = CheckSample.of(before, recipe, known.report if known else None)
            names = layer_names if len(layer_names) > 1 else sample.names
            sample = replace(sample, names=names, title=sample.title or layer_names[0])
            task.post(self._show, first := check(sample, after, Control(cancel=task.cancel)))
            for verdict in checked_throughout(first, sample, before, after):
                task.post(self._show, verdict)

        self.worker.start(work, partial(self._keep, metadata_of(result)["stack"]), self._fail)
        self.status.say("" if self.verdict else "Checking the result…")
        self._offer("Stop")

    def _stop_or_start(self) -> None:
        if self.worker.busy:
            self.worker.cancel()
            self.status.say("" if self.verdict else "It was not checked.")
            self._offer("Check")
        elif self._source.result is not None:
            self._start(self._source.result)

    def _offer(self, action: str) -> None:
        self.check_button.text, self.check_button.visible = action, bool(action)

    def _keep(self, run: str, _: None) -> None:
        if self.verdict is not None:
            self._finished[run] = self.verdict
        self._offer("")

    def _fail(self, error: Exception) -> None:
        self.status.warn(error)
        self._offer("Check")

    def _show(self, verdict: Verdict | None) -> None:
        before, self.verdict = self._channels, verdict
        if self._channels is not before:
            self.worst_button.release()
            self.rows.clear()
            is_brief = len(self._channels) > 1
            self.rows.extend([ChannelRow(one, is_brief=is_brief) for one in self._channels])
        self.status.say("")
        self.worst_button.enabled = bool(self._lost_places())
        self._enable_report()
        self._name_result()

    def _enable_report(self) -> None:
        self.report_button.enabled = self.verdict is not None and not self._jobs.busy

    @property
    def _channels(self) -> tuple[Findings, ...]:
        return () if self.verdict is None else self.verdict._channels

    def _name_result(self) -> None:
        if (result := self._source.result) is None:
            return
        name, known = result.name, metadata_of(result)
        if known["channels"] > 1:  # the rows are not all about this layer
            name = f"Result #{known['number']}"
        share = 1 if self.verdict is None else self.verdict._checked
        self.heading.say(name + (f" ({int(100 * share)}% checked)" if share < 1 else ""))

    def _lost_places(self) -> dict[int, Place]:
        return {n: one.lost_place for n, one in enumerate(self._channels) if one.lost_place}

    def _show_worst(self, is_on: bool) -> None:
        self.worst.put_away()
        self.rows.visible, places = not is_on, self._lost_places()
        if is_on and places and (result := self._source.result) is not None:
            number = max(places, key=lambda n: places[n].score)
            channel = self._channels[number]
            where = places[number].described(channel.shape)
            caption = f"{channel.name}: {where}" if channel.name else where.capitalize()
            self.worst.show_place(result, number, places[number], caption)

    def _save_report(self) -> None:
        result, verdict = self._source.result, self.verdict
        if result is None or verdict is None:
            return
        suggested = selection_of_result(self._viewer, result).output_path(".html")
        if path := dialogs.ask_new_file(self.native, "Save the report", suggested, "Web page"):

            def work(_: WorkerLink) -> str:
                verdict.save(path, overwrite=True)
                return f"Saved {path.name}."

            self._jobs.start(work)
