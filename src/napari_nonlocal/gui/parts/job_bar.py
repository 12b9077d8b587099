"""The one long job at a time, a run or a save: its progress, Cancel, and how it ended."""

import time
from collections.abc import Callable
from functools import partial

from magicgui.widgets import ProgressBar, PushButton
from napari.utils.notifications import show_warning
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget

from napari_nonlocal.api import explained
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.background import Worker, WorkerLink
from napari_nonlocal.gui.parts.controls import Group, Note
from napari_nonlocal.stack.run import Control

_LONGEST_STATUS = 240  # characters; more would push the buttons out of sight
_PROGRESS_SECONDS = 0.1  # drawing each of thousands of small steps would take longer than they do


class _CloseGuard(QObject):
    """Asks before the user closes napari on a job. A script that closes it just ends the job."""

    def __init__(self, worker: Worker, window: QWidget) -> None:
        super().__init__(worker)
        window.installEventFilter(self)

    def eventFilter(self, window: QWidget, event: QEvent) -> bool:  # noqa: N802
        if event.type() != QEvent.Type.Close or not self.parent().busy:
            return False
        question = "Denoise is still at work. Stop it, and close napari?"
        if event.spontaneous() and not dialogs.confirms(window, question):
            event.ignore()
            return True
        self.parent().cancel()
        return False


class JobBar(Group):
    busy_changed = Signal()

    def __init__(self) -> None:
        self.status, self.progress = Note(), ProgressBar(value=0, max=100)
        self.cancel_button = PushButton(text="Cancel")
        self._running = Group(self.progress, self.cancel_button, layout="horizontal")
        super().__init__(self.status, self._running)
        self._running.visible = False
        self.worker, self._started = Worker(self.native), 0.0
        self.cancel_button.clicked.connect(self.worker.cancel)

    @property
    def busy(self) -> bool:
        return self.worker.busy

    def guard_closing(self, window: QWidget) -> None:
        if not self.worker.findChild(_CloseGuard):
            _CloseGuard(self.worker, window)

    def start(self, work: Callable[[WorkerLink], str]) -> None:
        """`work` returns what to say at its end. A second job is ignored."""
        if self.busy:
            return
        self.worker.start(
            work,
            self._end,
            lambda error: self._end(f"Failed: {explained(error)}", is_warning=True),
            partial(self._end, "Cancelled."),
        )
        self._running.visible = True
        self._advance("Starting", 0)
        self.busy_changed.emit()

    def control(self, task: WorkerLink, title: str) -> Control:
        """For the job's next step, on its own thread."""
        task.post(self._advance, title, 0.0)
        due = 0.0

        def advance(share: float) -> None:
            nonlocal due
            if share in (0, 1) or time.monotonic() >= due:
                due = time.monotonic() + _PROGRESS_SECONDS
                task.post(self._advance, title, share)

        return Control(advance=advance, cancel=task.cancel, notify=partial(task.post, show_warning))

    def _advance(self, title: str, share: float) -> None:
        if share == 0:
            self._started = time.monotonic()
        left = (time.monotonic() - self._started) * (1 - share) / share if share else 0
        self.progress.value = round(100 * share)
        self.status.say(title + (f": {duration(left)} left." if left else "…"))

    def _end(self, message: str, *, is_warning: bool = False) -> None:
        self._running.visible = False
        if len(message) > _LONGEST_STATUS:
            show_warning(message)
            message = f"{message[:_LONGEST_STATUS]}…"
        self.status.say(message, is_warning=is_warning)
        self.busy_changed.emit()


def duration(seconds: float) -> str:
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
