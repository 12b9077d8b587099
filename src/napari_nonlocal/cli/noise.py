"""`nl-denoise noise`."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from napari_nonlocal.cli.options import Axes, Series
from napari_nonlocal.cli.terminal import tell

if TYPE_CHECKING:
    from napari_nonlocal.noise.measurement import Measurement


def noise(
    source: Annotated[Path, Argument(help="The file to measure.")],
    axes: Axes = None,
    series: Series = None,
    as_json: Annotated[
        bool, Option("--json", metavar="", help="Print JSON, with the measured points.")
    ] = False,
) -> None:
    """Print the measured noise model, how it varies, and any warnings about the data."""
    from napari_nonlocal.api.measuring import NoiseReport, describe
    from napari_nonlocal.cli import sketches
    from napari_nonlocal.io.opening import open_file
    from napari_nonlocal.stack.source import Source

    stack, warnings, guess = open_file(source, axes, series)
    for warning in warnings:
        tell(f"Warning: {warning}")
    if guess and not as_json:
        tell(guess)
    report = NoiseReport.of(Source.of(stack, None))
    if as_json:
        channels = [_as_json(channel) for channel in report.channels]
        print(json.dumps({"format_version": 2, "channels": channels}, indent=2))
        return
    print(describe(report.noise))
    for number, channel in enumerate(report.channels):
        title = f"Channel {number}: σ" if len(report.channels) > 1 else "σ"
        if channel.profile.frames:
            print(f"{title} over frames, as a multiple of the model's:")
            print(sketches.over_frames(channel.profile.frames))
        if channel.profile.field is not None:
            print(f"{title} over the field, as a multiple of the model's:")
            print(sketches.over_field(channel.profile.field))
    for text in report.warnings_for():
        print(f"Warning: {text}")


def _as_json(found: "Measurement") -> dict[str, Any]:
    variation, (frames, field) = found.model.variation, found.profile
    colours = [_as_json(colour) for colour in found.colours]
    rows = None if field is None else field.round(3).tolist()
    return {
        "model": found.model.name,
        **asdict(found.model),
        "variation": asdict(variation) | {"colours": colours} if variation else None,
        "points": [{"intensity": x, "variance": y} for x, y in found.points],
        "frames": [{"frame": frame, "level": level} for frame, level in frames],
        "field": rows and [[None if math.isnan(level) else level for level in row] for row in rows],
        "warnings": [warning.text for warning in found.warnings],
    }
