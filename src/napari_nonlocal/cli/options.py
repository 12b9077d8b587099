"""Options that subcommands share. `--help` imports this, so it must not import the methods."""

from typing import Annotated

from typer import Option

Axes = Annotated[
    str | None,
    Option(metavar="LETTERS", help="One for each axis, from TZCYXS. Default: the file's."),
]
Series = Annotated[
    int | None, Option(min=0, metavar="NUMBER", help="Which image of a file with several, from 0.")
]
