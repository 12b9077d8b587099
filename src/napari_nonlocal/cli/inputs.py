"""Options on how to read a file, which every subcommand has."""

from typing import Annotated

from typer import Option

Axes = Annotated[
    str | None,
    Option(
        metavar="LETTERS", help="One letter for each axis, from TZCYXS. By default, the file's."
    ),
]
Series = Annotated[
    int | None, Option(min=0, metavar="NUMBER", help="Which image of a file with several, from 0.")
]
