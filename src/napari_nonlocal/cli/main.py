"""The subcommands, and how their failures reach the user."""

import sys

import typer

from napari_nonlocal.cli.compare import compare
from napari_nonlocal.cli.noise import noise
from napari_nonlocal.cli.run import run
from napari_nonlocal.cli.terminal import EXPECTED_ERRORS, complain

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(run)
app.command()(noise)
app.command()(compare)


@app.callback()
def _describe() -> None:
    """Denoise microscopy stacks and videos with non-local methods."""


def main() -> None:
    try:
        app()
    except EXPECTED_ERRORS as error:
        complain(f"Error: {error}")
        sys.exit(1)
