"""`nl-denoise noise`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def noise(
    source: Annotated[Path, Argument(help="The file to measure.")],
    axes: Annotated[str | None, Option(help="One letter for each axis, such as TYX.")] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON, with the measured points.")
    ] = False,
) -> None:
    """Print the measured noise model, and any doubts about the data."""
    from napari_nonlocal.api.measuring import NoiseReport, describe
    from napari_nonlocal.io.tiff import read_tiff
    from napari_nonlocal.stack.source import Source

    pixels, file_axes = read_tiff(source)
    report = NoiseReport.of(Source.of(pixels, axes or file_axes))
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
