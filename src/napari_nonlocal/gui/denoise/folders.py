"""Running the settings on every file of a folder."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import CheckBox, PushButton, TextEdit

from napari_nonlocal.api import explained
from napari_nonlocal.api.batch import Batch, Step, save_planned
from napari_nonlocal.api.verdict.checking import check_output
from napari_nonlocal.api.verdict.findings import OUTCOMES
from napari_nonlocal.api.verdict.table import FAILED, NOT_CHECKED, SKIPPED, VerdictTable
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.background import WorkerLink
from napari_nonlocal.gui.parts.controls import Choice, Group
from napari_nonlocal.gui.parts.job_bar import JobBar
from napari_nonlocal.kernels.machine.interrupt import Cancelled
from napari_nonlocal.recipe import Recipe


class FolderRuns(Group):
    def __init__(self, jobs: JobBar) -> None:
        self._jobs = jobs
        self.existing = Choice(
            label="Outputs that exist", choices=[("Skip", False), ("Overwrite", True)]
        )
        self.subfolders = CheckBox(text="Subfolders too", tooltip="The output mirrors them.")
        self.series = CheckBox(text="Every series", tooltip="Otherwise each file's first.")
        self.button = PushButton(
            text="Run on a folder…",
            tooltip="Writes OME-TIFF files. Axes applies to those that do not state their own.",
        )
        self.log = TextEdit()
        self.log.read_only = True
        boxes = Group(self.subfolders, self.series, layout="horizontal")
        parts = [self.button, Group(self.existing, labels=True), boxes, self.log]
        super().__init__(*parts)
        self.log.visible = False

    def run(self, recipe: Recipe, axes: str | None) -> None:
        folder = dialogs.ask_folder(self.native, "The folder to denoise")
        output = folder and dialogs.ask_folder(self.native, "The folder for the results")
        if folder and output:
            self.log.native.clear()
            self._jobs.start(self._work(folder, output, recipe, axes))

    def _work(
        self, folder: Path, output: Path, recipe: Recipe, axes: str | None
    ) -> Callable[[WorkerLink], str]:
        overwrite, recursive, every = self.existing.value, self.subfolders.value, self.series.value

        def denoise(task: WorkerLink, batch: Batch, step: Step, table: VerdictTable) -> str:
            """Return its outcome, for the summary."""
            if step.target.exists() and not overwrite:
                table.note(step, SKIPPED, "its output exists")
                return SKIPPED
            control, outcome = self._jobs.control(task, f"Denoising {step.title}"), FAILED
            try:
                given = axes if axes and step.leaves_open(axes) else None
                planned = batch.prepare(step, recipe, given, overwrite=overwrite)
                save_planned(planned, step.target, control, overwrite=overwrite)
                table.note(step, outcome := NOT_CHECKED)
                for remark in filter(None, (*planned.warnings, planned.guess)):
                    task.post(self._note, f"{step.source.name}: {remark}")
                control = self._jobs.control(task, f"Checking {step.title}")
                table.add(step, verdict := check_output(planned, step.target, control))
            except Cancelled:
                raise
            except Exception as error:  # one bad file must not cost the rest
                table.note(step, outcome, explained(error))
                task.post(self._note, f"{step.source.name} {outcome.lower()}: {explained(error)}")
                return outcome
            return OUTCOMES[verdict.ok]

        def work(task: WorkerLink) -> str:
            batch = Batch.of([folder], output, recursive=recursive)
            with VerdictTable(batch) as table:
                steps = batch.steps(recipe, every=every)
                counts = Counter(denoise(task, batch, step, table) for step in steps)
            left_out = batch.left_out_note().replace("--recursive", "“Subfolders too”")
            task.post(self._note, left_out)
            return _summary(counts, output, table.path)

        return work

    def _note(self, line: str) -> None:
        if line:
            self.log.native.insertPlainText(f"{line}\n")
            self.log.visible = True


def _summary(counts: Counter[str], output: Path, table: Path | None) -> str:
    written = counts.total() - counts[FAILED] - counts[SKIPPED]
    summary = f"Wrote {written} of {counts.total()} files to {output.name}."
    if counts[FAILED]:
        summary += f" {counts[FAILED]} failed; Recipes and batches says why."
    if counts[SKIPPED]:
        summary += f" Skipped {counts[SKIPPED]} whose output exists; Overwrite replaces those."
    if table and written:
        summary += f" {counts[OUTCOMES[True]]} passed the check; see {table.name}."
    return summary
