"""Many NL-means estimates of one plane at once, each with its divergence for SURE.

Estimates differ in their patch shape and bandwidth. Squared differences are computed once for all
shapes, and distances once for all bandwidths. Work goes block by block, so that the sums of every
estimate stay in the cache.

Equation numbers are those of Deledalle, Duval and Salmon, JMIV 43, 2012 (NLM-SAP).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_nonlocal.kernels.machine.buffers import aligned_zeros, round_up
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.simd import LANES, Vector, add, load, splat, store
from napari_nonlocal.kernels.profiles import weight_and_slope
from napari_nonlocal.kernels.region import Block, Floats, Halo, Integers, Region

_ROWS, _COLUMNS = 12, 64
_BLOCK = _ROWS * _COLUMNS + 16  # the spare line keeps volumes out of each other's cache sets
_WEAKEST_CORRELATION = 0.02
_RUN = 3

# The sums of an estimate, followed by two for each colour: Σw·d and Σ∂w.
_WEIGHTS, _SQUARED_WEIGHTS, _SQUARED_DIFFERENCES, _RESPONSE, _PER_COLOUR = range(5)


class _Taps(NamedTuple):
    """Sparse filters, one after another."""

    starts: Integers
    offsets: Integers
    weights: Block


class _Sizes(NamedTuple):
    colours: int
    plane: int
    row: int
    margin: int
    radius: int
    work_row: int
    profile: int
    offset: float
    second_moments: bool


class Estimates(NamedTuple):
    """Arrays of (estimate, colours or 1, 1, height, width)."""

    divergence: Block  # ∂estimate/∂pixel, summed over the pixels that share its noise
    squared_weights: Block
    centre_weight: Block
    variance: Block  # of the candidates, summed over colours
    change: Block  # the estimate minus the noisy pixel


@dataclass(frozen=True, eq=False)
class ShapeSearch:
    """z = (mean squared difference over a shape - offset) / bandwidth; the centre weighs 1."""

    shapes: Floats  # (shape, y, x), each summing to 1
    bandwidths: Floats  # (shape, bandwidth)
    offset: float
    profile: int
    shifts: Integers  # (shift, 2)
    correlation: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    second_moments: bool = False  # without them, `squared_weights` and `variance` mean nothing

    @property
    def radius(self) -> int:
        return self.shapes.shape[-1] // 2

    @property
    def halo(self) -> Halo:
        return Halo(0, self.radius + int(np.abs(self.shifts).max(initial=0)))

    @property
    def work_row(self) -> int:
        return round_up(_COLUMNS + 2 * self.radius)

    def correlation_at(self, y: Any, x: Any) -> Floats:
        along_y, along_x = (
            np.take([1, *lags, 0], np.abs(distance), mode="clip")
            for lags, distance in zip(self.correlation, (y, x), strict=True)
        )
        return np.where(np.abs(along_y * along_x) < _WEAKEST_CORRELATION, 0.0, along_y * along_x)

    @cached_property
    def taps(self) -> tuple[_Taps, _Taps]:
        """Filters for each shape's distance, and for its derivative at each shift (eq. 16)."""
        y, x = np.indices(self.shapes.shape[1:]) - self.radius
        dy, dx = self.shifts.T[:, :, None, None]
        shared = self.correlation_at(y + dy, x + dx) - self.correlation_at(y, x)
        slopes = (2 * shared[:, None] * self.shapes).reshape(-1, *y.shape)
        return self._sparse(_with_runs(self.shapes)), self._sparse(slopes[:, None])

    @property
    def work_plane(self) -> int:
        return (_ROWS + 2 * self.radius) * self.work_row

    def _sparse(self, filters: Floats) -> _Taps:
        number, plane, y, x = where = np.nonzero(filters)
        starts = np.searchsorted(number, np.arange(len(filters) + 1))
        offsets = plane * self.work_plane + y * self.work_row + x
        return _Taps(starts, offsets, filters[where].astype(np.float32))


def _with_runs(shapes: Floats) -> Floats:
    """Shapes as filters on two planes, single pixels and sums of `_RUN`, which takes fewer taps."""
    singles, runs = shapes.copy(), np.zeros_like(shapes)
    for x in range(shapes.shape[-1] - _RUN + 1):
        span = singles[..., x : x + _RUN]
        runs[..., x] = np.median(span, axis=-1) * (span.min(axis=-1) > 0)
        runs[..., x] *= np.count_nonzero(span == runs[..., x, None], axis=-1) >= 2
        span -= runs[..., x, None]
    return np.stack([singles, runs], axis=1)


@inlined
def _filtered(source: Block, index: int, taps: _Taps, number: int) -> Vector:
    # Two sums, since each multiply-add must wait for the last one in its chain.
    tap, stop = np.uint64(taps.starts[number]), np.uint64(taps.starts[number + 1])
    even, odd, one = splat(0.0), splat(0.0), np.uint64(1)
    while tap + one < stop:
        even += load(source, index + taps.offsets[tap]) * taps.weights[tap]
        odd += load(source, index + taps.offsets[tap + one]) * taps.weights[tap + one]
        tap += one + one
    if tap < stop:
        even += load(source, index + taps.offsets[tap]) * taps.weights[tap]
    return even + odd


@inlined
def _differences(sizes: _Sizes, values: Block, corner: int, shift: int, work: Block) -> None:
    """Fill `work` with the mean squared difference, its runs, and each colour's difference."""
    for y in range(_ROWS + 2 * sizes.radius):
        for x in range(0, sizes.work_row, LANES):
            squares = splat(0.0)
            for colour in range(sizes.colours):
                index = corner + colour * sizes.plane + y * sizes.row + x
                difference = load(values, index + shift) - load(values, index)
                store(work, (colour + 2) * work.shape[1] + y * sizes.work_row + x, difference)
                squares += difference * difference
            store(work, y * sizes.work_row + x, squares * (1 / sizes.colours))
    for index in range(0, work.shape[1], LANES):
        run = load(work, index) + load(work, index + 1) + load(work, index + 2)
        store(work, work.shape[1] + index, run)


@inlined
def _finish(sizes: _Sizes, sums: Block, out: Block, top: int, left: int) -> None:
    colours, height, width = sizes.colours, out.shape[2], out.shape[3]
    for estimate in range(len(sums)):
        for y in range(_ROWS):
            for x in range(0, _COLUMNS, LANES):
                at = estimate * sums.shape[1] * _BLOCK + y * _COLUMNS + x
                to = (estimate * out.shape[1] * height + top + y) * width + left + x
                centre = 1.0 / (1.0 + load(sums, at + _WEIGHTS * _BLOCK))
                response = load(sums, at + _RESPONSE * _BLOCK)
                variance = load(sums, at + _SQUARED_DIFFERENCES * _BLOCK) * centre
                for colour in range(colours):
                    own = at + (_PER_COLOUR + 2 * colour) * _BLOCK
                    change = load(sums, own) * centre
                    response -= load(sums, own + _BLOCK) * change
                    variance -= change * change
                    store(out, to + (4 + colour) * height * width, change)
                squared_weights = 1.0 + load(sums, at + _SQUARED_WEIGHTS * _BLOCK)
                store(out, to, (1.0 + response * (1 / colours)) * centre)  # eq. 15
                store(out, to + height * width, squared_weights * centre * centre)
                store(out, to + 2 * height * width, centre)
                store(out, to + 3 * height * width, variance)


@kernel
def _estimate_cell(
    sizes: _Sizes,
    values: Block,
    top: int,
    left: int,
    shifts: Integers,
    correlations: Block,
    factors: Block,
    shapes: _Taps,
    slopes: _Taps,
    work: Block,
    scratch: Block,
    sums: Block,
    out: Block,
) -> None:
    inset = sizes.margin - sizes.radius
    corner = (top + inset) * sizes.row + left + inset
    shape_count, bandwidth_count = factors.shape
    centre = sizes.radius * (sizes.work_row + 1)
    for number in range(len(shifts)):
        _differences(sizes, values, corner, shifts[number, 0] * sizes.row + shifts[number, 1], work)
        shared_noise = correlations[number] * sizes.colours
        for shape in range(shape_count):
            for pixel in range(0, _ROWS * _COLUMNS, LANES):
                index = pixel // _COLUMNS * sizes.work_row + pixel % _COLUMNS
                distance = _filtered(work, index, shapes, shape) - sizes.offset
                for colour in range(sizes.colours):
                    own = index + (colour + 2) * work.shape[1]
                    change = _filtered(work, own, slopes, number * shape_count + shape)
                    store(scratch, colour * LANES, change * (1 / sizes.colours))
                for bandwidth in range(bandwidth_count):
                    factor = factors[shape, bandwidth]
                    weight, slope = weight_and_slope(distance * factor, sizes.profile)
                    at = (shape * bandwidth_count + bandwidth) * sums.shape[1] * _BLOCK + pixel
                    add(sums, at + _WEIGHTS * _BLOCK, weight)
                    if sizes.second_moments:
                        squares = load(work, index + centre) * sizes.colours
                        add(sums, at + _SQUARED_WEIGHTS * _BLOCK, weight * weight)
                        add(sums, at + _SQUARED_DIFFERENCES * _BLOCK, weight * squares)
                    response = weight * shared_noise
                    for colour in range(sizes.colours):
                        difference = load(work, index + centre + (colour + 2) * work.shape[1])
                        weight_change = slope * factor * load(scratch, colour * LANES)
                        own = at + (_PER_COLOUR + 2 * colour) * _BLOCK
                        add(sums, own, weight * difference)
                        add(sums, own + _BLOCK, weight_change)
                        response += weight_change * difference
                    add(sums, at + _RESPONSE * _BLOCK, response)
    _finish(sizes, sums, out, top, left)


def shape_estimates(plane: Block, region: Region, search: ShapeSearch) -> Estimates:
    """Estimates on `region` for every shape and bandwidth, the bandwidth changing fastest."""
    colours, (_, height, width) = len(plane), region.shape
    rows, columns = -(-height // _ROWS) * _ROWS, -(-width // _COLUMNS) * _COLUMNS
    margin = search.halo.lateral
    values = aligned_zeros(colours, rows + 2 * margin, round_up(columns + 2 * margin) + LANES)
    padded = region.mirrored_of(plane, search.halo)[:, 0]
    values[:, : height + 2 * margin, : width + 2 * margin] = padded

    sizes = _Sizes(
        colours=colours,
        plane=values[0].size,
        row=values.shape[2],
        margin=margin,
        radius=search.radius,
        work_row=search.work_row,
        profile=search.profile,
        offset=float(search.offset),
        second_moments=search.second_moments,
    )
    correlations = search.correlation_at(*search.shifts.T).astype(np.float32)
    factors = np.reciprocal(search.bandwidths).astype(np.float32)
    work = aligned_zeros(2 + colours, search.work_plane)
    scratch = aligned_zeros(colours * LANES)
    sums = aligned_zeros(factors.size, _PER_COLOUR + 2 * colours, _BLOCK)
    out = aligned_zeros(factors.size, 4 + colours, rows, columns)
    fixed = search.shifts, correlations, factors, *search.taps, work, scratch, sums, out
    for top in range(0, rows, _ROWS):
        for left in range(0, columns, _COLUMNS):
            checkpoint()
            sums.fill(0)
            _estimate_cell(sizes, values, top, left, *fixed)
    return Estimates(*np.split(out[:, :, None, :height, :width], [1, 2, 3, 4], axis=1))


def window_shifts(size: int, *, round_window: bool) -> Integers:
    """Every shift but zero in a search window."""
    shifts = np.indices((size, size), np.int64).reshape(2, -1).T - size // 2
    kept = shifts.any(axis=1) & ((np.hypot(*shifts.T) <= size / 2) | (not round_window))
    return np.ascontiguousarray(shifts[kept])
