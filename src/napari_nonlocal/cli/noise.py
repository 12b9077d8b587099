"""`nl-denoise noise`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from napari_nonlocal.cli.inputs import Axes, Series
from napari_nonlocal.cli.terminal import tell


def noise(
    source: Annotated[Path, Argument(help="The file to measure.")],
    axes: Axes = None,
    series: Series = None,
    as_json: Annotated[
        bool, Option("--json", metavar="", help="Print JSON, with the measured points.")
    ] = False,
) -> None:
    """Print the measured noise model, and any doubts about the data."""
    from napari_nonlocal.api.measuring import NoiseReport, describe
    from napari_nonlocal.io.opening import open_file
    from napari_nonlocal.stack.source import Source

    stack, warnings = open_file(source, axes, series)
    for warning in warnings:
        tell(f"Warning: {warning}")
    report = NoiseReport.of(Source.of(stack, None))
    if not as_json:
        print(describe(report.noise), *(f"Warning: {text}" for text in report.warnings), sep="\n")
        return
    channels = [
        {
            "model": channel.model.name,
            **asdict(channel.model),
            "points": [{"intensity": x, "variance": y} for x, y in channel.points],
            "warnings": channel.warnings,
        }
        for channel in report.channels
    ]
    print(json.dumps({"format_version": 1, "channels": channels}, indent=2))
