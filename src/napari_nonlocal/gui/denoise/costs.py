"""What a run will choose, and what it will take, worked out while the user looks at the form."""

from functools import partial
from typing import NamedTuple

from qtpy.QtCore import QTimer

from napari_nonlocal.api.parts import compile_ahead, expected_seconds
from napari_nonlocal.gui.denoise.runs import fits_in_memory, result_bytes
from napari_nonlocal.gui.denoise.settings_form import RecipeForm
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Group, Note
from napari_nonlocal.gui.parts.job_bar import duration
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.gui.parts.wording import choices_in_words
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.spill import scratch_bytes, scratch_note

_COMPILING_AFTER_MILLISECONDS = 1200
_COMPILING = "Preparing; a first use takes longest…"
_SECONDS_FOR_A_LAYER = 0.5  # that napari takes to add it


class _Costs(NamedTuple):
    seconds: dict[str, float]  # as planned under "", and by effort
    scratch: int
    choices: str


def _costs(request: Request) -> _Costs:
    planned, control = request.planned, Control()
    scratch = scratch_bytes(planned.job, planned.source.array, control.threads)
    choices = choices_in_words(planned, request.selection.channel)
    adding = _SECONDS_FOR_A_LAYER * len(request.selection.layers) * (1 + len(request.recipe.maps))
    seconds = {effort: own + adding for effort, own in expected_seconds(planned, control).items()}
    return _Costs(seconds, scratch, choices)


class CostNotes(Group):
    def __init__(self, form: RecipeForm) -> None:
        self._form, self.choices, self.cost = form, Note(lines=2), Note(lines=1)
        super().__init__(self.cost, self.choices)
        self._worker = Worker(self.native)
        self._slow = QTimer(self.native, singleShot=True, interval=_COMPILING_AFTER_MILLISECONDS)
        self._slow.timeout.connect(lambda: self.cost.say(_COMPILING) if self._worker.busy else None)

    def forget(self) -> None:
        self._worker.cancel()
        self._slow.stop()
        self.choices.say("")
        self.cost.say("")
        self._form.effort.show_times({})

    def estimate(self, request: Request) -> None:
        self._slow.start()
        self._worker.start(lambda _: _costs(request), partial(self._show, request), self.cost.warn)

    def compile_meanwhile(self) -> None:
        kind = self._form.method.value
        self._worker.start(
            lambda task: compile_ahead(kind(), task.cancel), lambda _: None, lambda _: None
        )

    def _show(self, request: Request, costs: _Costs) -> None:
        size = result_bytes(request)
        amount = f"{size / 1e9:.1f} GB" if size > 1e9 else f"{max(size / 1e6, 1):.0f} MB"
        place = "" if fits_in_memory(request) else ", so it goes to disk"
        self.choices.say(f"{costs.choices} {scratch_note(costs.scratch)}".strip())
        times = {effort: duration(seconds) for effort, seconds in costs.seconds.items()}
        planned = times.pop("")
        self._form.effort.show_times(times)
        self.cost.say(f"Takes about {planned}. The result is {amount}{place}.")
