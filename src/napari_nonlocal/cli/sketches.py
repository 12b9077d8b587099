"""Small plots in plain ASCII, which any console can show."""

import numpy as np
from numpy.typing import NDArray

_BAR = 40
_MOST_BARS = 16
_MOST_ROWS = 16
_SHADES = ".:-=+*#@"


def over_frames(levels: tuple[tuple[int, float], ...]) -> str:
    """One bar for each run of sampled frames."""
    table = np.array(levels)
    runs = np.split(table, np.flatnonzero(np.diff(table[:, 0]) > 1) + 1)
    parts = [
        part
        for run in runs
        for part in np.array_split(run, min(max(_MOST_BARS // len(runs), 1), len(run)))
    ]
    highest = max(part[:, 1].mean() for part in parts)
    lines = []
    for part in parts:
        first, last, level = int(part[0, 0]), int(part[-1, 0]), part[:, 1].mean()
        frames = f"{first}-{last}" if last > first else str(first)
        lines.append(f"{frames:>13} {level:5.2f} {'#' * round(_BAR * level / highest)}")
    return "\n".join(lines)


def over_field(levels: NDArray[np.float64]) -> str:
    """Two characters for each place, and blanks where nothing was measured."""
    step = -(-max(levels.shape) // _MOST_ROWS)
    padded = np.pad(levels, [(0, -n % step) for n in levels.shape], constant_values=np.nan)
    places = padded.reshape(len(padded) // step, step, -1, step)
    counts = np.isfinite(places).sum(axis=(1, 3))
    means = np.nansum(places, axis=(1, 3)) / np.maximum(counts, 1)
    if not counts.any():
        return ""
    low, high = np.percentile(means[counts > 0], [2, 98])
    shades = np.digitize(means, np.linspace(low, high, len(_SHADES) + 1)[1:-1])
    characters = np.where(counts > 0, np.array(list(_SHADES))[shades], " ")
    rows = ("  " + "".join(2 * one for one in row) for row in characters)
    return "\n".join([*rows, f"  from {_SHADES[0]} {low:.2f} to {_SHADES[-1]} {high:.2f}"])
