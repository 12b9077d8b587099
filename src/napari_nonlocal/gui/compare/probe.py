"""The mean intensity of regions over time, and the intensity along lines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from napari_nonlocal.gui.compare.regions import Pixels, Places
from napari_nonlocal.gui.layers.selection import Step
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stages.box import Box, box_of, index_of, overlap, volume

Values = NDArray[np.float64]

_PIXELS_PER_READ = 4_000_000
_BASELINE_WINDOW, _BASELINE_PERCENTILE = 0.05, 20  # a share of the frames; of its running means
_SHORTEST_WINDOW = 9  # frames


@dataclass(frozen=True, eq=False)
class Traces:
    title: str  # of the positions
    positions: Values
    values: dict[str, dict[str, Values]]  # by region, then by layer
    is_profile: bool = False

    def relative(self, background: float) -> "Traces":
        """As ΔF/F. It is NaN where the baseline is not above the background."""
        values = {}
        for region, curves in self.values.items():
            rest = baseline(next(iter(curves.values())))
            light = rest - background if rest > background else np.nan
            values[region] = {layer: (curve - rest) / light for layer, curve in curves.items()}
        return Traces(self.title, self.positions, values)


@dataclass(frozen=True)
class Probe:
    """Of one layer. Where a result covers only a part of the stack, the rest is NaN."""

    array: Array
    place: Box  # of the array, in the stack
    layout: Layout  # of the stack
    plane: Box  # where the sliders are

    def traces(self, regions: list[Pixels]) -> Values:
        """Return a row for each region. All of them share one pass over the frames."""
        assert self.layout.across
        rows, columns = (np.concatenate(one) for one in zip(*regions, strict=True))
        spans = {
            "Y": range(rows.min(), rows.max() + 1),
            "X": range(columns.min(), columns.max() + 1),
        }
        sizes, area = [len(one[0]) for one in regions], len(spans["Y"]) * len(spans["X"])
        owners = np.repeat(np.arange(len(regions)), sizes)
        pixels = (rows - rows.min()) * len(spans["X"]) + columns - columns.min()
        means = sparse.csr_array((1 / np.take(sizes, owners), (owners, pixels)), (len(sizes), area))
        frames = range(self.layout.size(self.layout.across))
        step = max(min(_PIXELS_PER_READ // area, 64), 1)
        runs = (
            self._grey(spans | {self.layout.across: frames[n : n + step]}) for n in frames[::step]
        )
        return np.hstack([means @ run.reshape(-1, area).T for run in runs])

    def profile(self, corners: Places) -> Values:
        field = self.layout.size("Y"), self.layout.size("X")
        low = np.clip(np.floor(corners.min(axis=0)), 0, np.subtract(field, 1)).astype(int)
        high = np.clip(np.ceil(corners.max(axis=0)) + 1, 1, field).astype(int)
        plane = self._grey({"Y": range(low[0], high[0]), "X": range(low[1], high[1])})[0]
        along = _lengths(corners)
        points = [np.interp(np.arange(along[-1] + 1e-6), along, one) for one in (corners - low).T]
        return ndimage.map_coordinates(plane, np.round(points, 6), order=1, cval=np.nan)

    def _grey(self, spans: dict[str, range]) -> Values:
        checkpoint()
        box = self.layout.box(**dict(zip(self.layout.axes, self.plane, strict=True)) | spans)
        piece = np.full([*map(len, box)], np.nan)
        if volume(held := overlap(box, self.place)):
            own = box_of(index_of(held, self.place))
            piece[index_of(held, box)] = read(self.array, own)
        return self.layout.as_block(piece)[: self.layout.colours].mean(axis=0)


def times(layout: Layout, steps: dict[str, Step]) -> tuple[str, Values]:
    """Return the title and the values of a trace's axis."""
    size, unit = steps[across := layout.across or "T"]
    measure, index = ("Time", "Frame") if across == "T" else ("Depth", "Slice")
    numbers = np.arange(layout.size(across), dtype=float)
    return (f"{measure}, {unit}", numbers * size) if unit else (index, numbers)


def distances(corners: Places, steps: dict[str, Step]) -> tuple[str, Values]:
    """Do so for a profile."""
    (height, unit), (width, other) = steps["Y"], steps["X"]
    sizes, name = ((height, width), unit) if unit and unit == other else ((1, 1), "pixels")
    along = _lengths(corners), _lengths(corners * sizes)
    return f"Distance, {name}", np.interp(np.arange(along[0][-1] + 1e-6), *along)


def _lengths(corners: Places) -> Values:
    return np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))


def baseline(trace: Values) -> float:
    """F0, for ΔF/F. The running mean keeps noise from lowering it."""
    if not len(known := trace[np.isfinite(trace)]):
        return np.nan
    means = ndimage.uniform_filter1d(
        known, max(round(_BASELINE_WINDOW * len(known)), _SHORTEST_WINDOW)
    )
    return float(np.percentile(means, _BASELINE_PERCENTILE))
