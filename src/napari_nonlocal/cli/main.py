"""The subcommands, and how their failures reach the user."""

import sys

import typer

from napari_nonlocal.cli.compare import compare
from napari_nonlocal.cli.noise import noise
from napari_nonlocal.cli.terminal import EXPECTED_ERRORS, complain


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        help="Denoise microscopy stacks and videos with non-local methods.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    # The options of `run` come from the methods, which import numba. Plain --help need not wait.
    if "run" in arguments:
        from napari_nonlocal.cli.run import run

        app.command()(run)
    else:
        app.command("run", help="Denoise stacks and videos.")(lambda: None)
    app.command()(noise)
    app.command()(compare)
    return app


def main() -> None:
    try:
        _build_app(sys.argv[1:])()
    except EXPECTED_ERRORS as error:
        complain(f"Error: {error}")
        sys.exit(1)
