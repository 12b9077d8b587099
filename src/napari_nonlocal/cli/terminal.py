"""Messages and progress bars. File names are printed as they are, never read as markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

EXPECTED_ERRORS = (ValueError, TypeError, OSError, MemoryError)

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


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
