"""The subcommands, and how their failures reach the user."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from napari_nonlocal.api import explained
from napari_nonlocal.cli.compare import compare
from napari_nonlocal.cli.memory import importing
from napari_nonlocal.cli.noise import noise
from napari_nonlocal.cli.terminal import EXPECTED_ERRORS, complain, spell_out_what_cannot_be_shown
from napari_nonlocal.kernels.machine.allocator import reuse_freed_memory


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        help="Denoise microscopy stacks and videos with non-local methods.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    # The options of `run` come from the methods, which import numba. Plain --help need not wait.
    if "run" in arguments:
        reuse_freed_memory()
        with importing():
            from napari_nonlocal.cli.run import run

        app.command()(run)
    else:
        app.command("run", help="Denoise stacks and videos.")(lambda: None)
    app.command()(noise)
    app.command()(compare)
    return app


@contextmanager
def _cleaning_up_when_killed() -> Iterator[None]:
    """A scheduler's time limit or a closed terminal unwinds the run as Ctrl-C does."""

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a second one must not cut the cleaning short
        sys.exit(128 + number)

    numbers = [
        getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
    ]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    usual = [
        number for number in numbers if signal.getsignal(number) == signal.SIG_DFL
    ]  # not nohup
    for number in usual:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in usual:
            signal.signal(number, signal.SIG_DFL)


def main() -> None:
    spell_out_what_cannot_be_shown()
    try:
        with _cleaning_up_when_killed():
            _build_app(sys.argv[1:])()
    except EXPECTED_ERRORS as error:
        complain(f"Error: {explained(error)}")
        sys.exit(1)
