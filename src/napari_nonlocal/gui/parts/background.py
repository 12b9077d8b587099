"""Work off the UI thread, with its progress and outcome delivered on the UI thread."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue
from typing import Any

from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QWidget

from napari_nonlocal.kernels.machine.interrupt import Cancelled, stopping_when

_POLL_MILLISECONDS = 10
_SECONDS_AT_A_TIME = 0.015  # then the window has its turn
_SWITCH_SECONDS = 0.0005

_usual_intervals: list[float] = []  # one for each running task
_intervals_lock = threading.Lock()


@dataclass(frozen=True)
class WorkerLink:
    """What running work sees of its worker."""

    cancel: threading.Event = field(default_factory=threading.Event)
    messages: SimpleQueue[Callable[[], object]] = field(default_factory=SimpleQueue)

    def post(self, callback: Callable[..., object], *arguments: Any) -> None:
        """Have the UI thread call `callback`, unless the task is cancelled first."""
        self.messages.put(partial(callback, *arguments))


class Worker(QObject):
    """Runs one task at a time. Starting another cancels the last and drops its answers.

    napari's workers share a pool that has as many threads as cores, so a preview could wait behind
    a run; and they emit signals to widgets that may be gone. Here the UI thread polls instead, on
    a timer that dies with the widget.
    """

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self._tasks: list[WorkerLink] = []
        self._on_stop: Callable[[], object] = lambda: None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._deliver)
        owner.destroyed.connect(partial(_cancel_all, self._tasks))

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    def start(
        self,
        work: Callable[[WorkerLink], Any],
        on_result: Callable[[Any], object],
        on_error: Callable[[Exception], object],
        on_cancel: Callable[[], object] = lambda: None,
    ) -> None:
        _cancel_all(self._tasks)
        task = WorkerLink()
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
                with stopping_when(task.cancel.is_set), _yielding_often():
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
        end = time.monotonic() + _SECONDS_AT_A_TIME
        while self._tasks and not self._tasks[0].messages.empty() and time.monotonic() < end:
            self._tasks[0].messages.get()()
        if not self._tasks:
            self._timer.stop()


def _cancel_all(tasks: list[WorkerLink], *_: object) -> None:
    while tasks:
        tasks.pop().cancel.set()


@contextmanager
def _yielding_often() -> Iterator[None]:
    """The window needs the GIL back after each call into Qt, and would wait 5 ms every time."""
    with _intervals_lock:
        _usual_intervals.append(sys.getswitchinterval())
        sys.setswitchinterval(min(_usual_intervals[0], _SWITCH_SECONDS))
    try:
        yield
    finally:
        with _intervals_lock:
            sys.setswitchinterval(_usual_intervals.pop())
