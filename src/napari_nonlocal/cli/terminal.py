"""Messages and progress bars. File names are printed as they are, never read as markup."""

import codecs
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

EXPECTED_ERRORS = (ValueError, TypeError, OSError, MemoryError)

_GREEK = {"σ": "sigma", "γ": "gamma", "α": "alpha", "ρ": "rho", "λ": "lambda", "Σ": "sum"}
_SIGNS = {"µ": "u", "Å": "A", "×": "x", "±": "+-", "−": "-", "–": "-", "²": "^2", "…": "..."}
_SPELLINGS = _GREEK | _SIGNS

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def spell_out_what_cannot_be_shown() -> None:
    """A Windows console or a redirected one may have no σ, nor a file name's letters."""
    codecs.register_error("spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelled")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(c) or ascii(c)[1:-1] for c in missing), error.end


def tell(message: str) -> None:
    _console.print(message)


def complain(message: str) -> None:
    _console.print(message, style="red")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=_console, speed_estimate_period=300) as progress:
        task = progress.add_task(title, total=1)
        yield lambda share: progress.update(task, completed=share)
