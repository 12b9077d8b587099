"""Work off the UI thread, with its progress and outcome delivered on the UI thread."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QWidget

from napari_nonlocal.kernels.machine.interrupt import Cancelled, stopping_when

_POLL_MILLISECONDS = 10


@dataclass(frozen=True)
class Task:
    """What running work sees of its worker."""

    cancel: threading.Event = field(default_factory=threading.Event)
    messages: SimpleQueue[Callable[[], object]] = field(default_factory=SimpleQueue)

    def post(self, callback: Callable[..., object], *arguments: Any) -> None:
        """Have the UI thread call `callback`, unless the task is cancelled first."""
        self.messages.put(partial(callback, *arguments))


class CloseWatcher(QObject):
    """Closing a dock does not destroy its widget, but takes the widget's parent away."""

    def __init__(self, panel: QWidget, callback: Callable[[], object]) -> None:
        super().__init__(panel)
        self._callback = callback
        panel.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.ParentChange and watched.parent() is None:
            self._callback()
        return False


class Worker(QObject):
    """Runs one task at a time. Starting another cancels the last and drops its answers.

    napari's workers share a pool that has as many threads as cores, so a preview could wait behind
    a run; and they emit signals to widgets that may be gone. Here the UI thread polls instead, on
    a timer that dies with the widget.
    """

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self._tasks: list[Task] = []
        self._on_stop: Callable[[], object] = lambda: None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._deliver)
        owner.destroyed.connect(partial(_cancel_all, self._tasks))
        self._close_watcher = CloseWatcher(owner, self.cancel)

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    def start(
        self,
        work: Callable[[Task], Any],
        on_result: Callable[[Any], object],
        on_error: Callable[[Exception], object],
        on_cancel: Callable[[], object] = lambda: None,
    ) -> None:
        _cancel_all(self._tasks)
        task = Task()
        self._tasks.append(task)
        self._on_stop = on_cancel

        def finish(callback: Callable[[Any], object], outcome: Any) -> None:
            self._tasks.clear()
            try:
                callback(outcome)
            except Exception as error:  # such as a layer that cannot be added
                on_error(error)

        def run() -> None:
            try:
                with stopping_when(task.cancel.is_set):
                    task.post(finish, on_result, work(task))
            except Cancelled:
                pass
            except Exception as error:
                task.post(finish, on_error, error)

        threading.Thread(target=run, name="napari-nonlocal", daemon=True).start()
        self._timer.start()

    def cancel(self) -> None:
        if self._tasks:
            _cancel_all(self._tasks)
            self._on_stop()

    def _deliver(self) -> None:
        while self._tasks and not self._tasks[0].messages.empty():
            self._tasks[0].messages.get()()
        if not self._tasks:
            self._timer.stop()


def _cancel_all(tasks: list[Task], *_: object) -> None:
    while tasks:
        tasks.pop().cancel.set()
