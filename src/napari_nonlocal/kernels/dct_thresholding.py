"""Hard thresholding and Wiener filtering of overlapping DCT blocks (Yu and Sapiro 2011).

A window of planes is transformed along its depth first, and each resulting plane is then shrunk in
overlapping squares. Planes are stored with one line for each pixel of a square, and one lane for
each square, so that a vector holds many squares and a shifted grid of squares is only an offset.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.dct import dct_matrix, sine_window
from napari_nonlocal.kernels.machine.buffers import aligned_zeros, contiguous, round_up
from napari_nonlocal.kernels.machine.jit import called, inlined, kernel
from napari_nonlocal.kernels.machine.simd import LANES, add, if_less, load, maximum, splat, store
from napari_nonlocal.kernels.region import Block, Integers, mirrored

_ODD_PADDING = 16  # lines of an odd number of cache lines do not compete for cache sets
_STRETCH = 9 * LANES  # of each plane at a time


@kernel
def _pack(plane: Block, rows: Integers, columns: Integers, side: int, packed: Block) -> None:
    line, across = len(packed) // side**2, len(columns) // side
    for down in range(side):  # a few lines at a time, which are then fetched ahead
        for y in range(down, len(rows), side):
            source = plane[rows[y]]
            for phase in range(side):
                start = (down * side + phase) * line + y // side * across
                for n in range(across):
                    column = np.uint64(columns[np.uint64(n * side + phase)])  # so none can wrap
                    packed[np.uint64(start + n)] = source[column]


@kernel
def _unpack(packed: Block, top: int, left: int, side: int, across: int, target: Block) -> None:
    line = len(packed) // side**2
    for down in range(side):
        for row in range(down, len(target), side):
            y, made = top + row, target[row]
            for first in range(side):
                x = left + first
                start = (y % side * side + x % side) * line + y // side * across + x // side
                for n in range((len(made) - first + side - 1) // side):
                    made[np.uint64(first + n * side)] = packed[np.uint64(start + n)]


@dataclass(frozen=True)
class Squares:
    """The layout of a plane of `shape`, whose corner is pixel `anchor` of the stack's."""

    side: int
    shape: tuple[int, ...]
    anchor: tuple[int, ...]
    before: tuple[int, ...]  # the pixels to mirror where the stack ends, along Y and X
    after: tuple[int, ...]

    @cached_property
    def _leads(self) -> list[int]:
        return [m + (a - m) % self.side for a, m in zip(self.anchor, self.before, strict=True)]

    @cached_property
    def _counts(self) -> list[int]:
        ends = np.add(self._leads, self.shape) + self.after
        return [max(-(-int(end) // self.side), 2) for end in ends]

    @property
    def lanes(self) -> int:
        rows, columns = self._counts
        return round_up(rows * columns)

    @property
    def line(self) -> int:
        return round_up(self.lanes + self._counts[1] + 1) + _ODD_PADDING

    @property
    def length(self) -> int:
        """Of a packed plane, with a spare vector so that planes fall into different cache sets."""
        return self.side**2 * self.line + LANES

    @cached_property
    def _lines(self) -> list[Integers]:
        """For each row and each column of the squares, the plane's own, mirrored at its ends."""
        return [
            mirrored(np.arange(count * self.side) - lead, length, repeat_edge=True)
            for lead, count, length in zip(self._leads, self._counts, self.shape, strict=True)
        ]

    def pack(self, plane: Block, packed: Block) -> None:
        """`packed` must be finite beyond the squares, where it is left as it is."""
        rows, columns = self._lines
        _pack(contiguous(plane), rows, columns, self.side, packed)

    def unpack(self, packed: Block, corner: tuple[int, ...], target: Block) -> None:
        """Fill `target` with the part of the plane that starts at `corner`."""
        top, left = np.add(self._leads, corner).tolist()
        _unpack(packed, top, left, self.side, self._counts[1], target)

    def repeats(self, shifts: list[tuple[int, int]]) -> Block:
        """The factor on each square's noise, as (shift, lane): mirrored pixels count twice."""
        factors = np.ones((len(shifts), self.lanes), np.float32)
        for factor, shift in zip(factors, shifts, strict=True):
            along = []
            for axis, (lead, count) in enumerate(zip(self._leads, self._counts, strict=True)):
                starts = np.arange(count) * self.side + shift[axis] - lead
                outside = (-starts).clip(0) * bool(self.before[axis])
                outside += (starts + self.side - self.shape[axis]).clip(0) * bool(self.after[axis])
                along.append(1 + (2 * outside / self.side).clip(0, 1))
            factor[: math.prod(self._counts)] = np.outer(*along).ravel()
        return factors

    def addresses(self, shifts: list[tuple[int, int]]) -> Integers:
        """Of each pixel of the first square, on the grid at each of `shifts`."""
        places = np.indices((self.side,) * 2) + np.array(shifts)[..., None, None]
        square, phase = np.divmod(places.swapaxes(0, 1), self.side)
        lanes = square[0] * self._counts[1] + square[1]
        return np.ascontiguousarray((phase[0] * self.side + phase[1]) * self.line + lanes, np.int64)


class Rule(NamedTuple):
    """How a coefficient's gain follows from the noise."""

    powers: Block  # of unit noise, in each coefficient of a square
    factor: float  # on the noise's variance: a threshold squared, or that of a Wiener filter
    floor: float  # the variance is the square's mean times `linear`, and at least this
    linear: float


class Grids(NamedTuple):
    """The transform of a square, and where the squares of some shifted grids lie."""

    forward: Block
    inverse: Block
    taper: Block
    shifted: Integers  # (shift, row, column)
    in_order: Integers
    repeats: Block


@inlined
def _transform_columns(matrix: Block, source: Block, lane: int, at: Integers, out: Block) -> None:
    """The result is transposed, so a second call transforms the rows and turns it back."""
    side = len(matrix)
    for column in range(side):
        for frequency in range(0, side, 2):
            even, odd = splat(0.0), splat(0.0)
            for row in range(side):
                pixels = load(source, lane + at[row, column])
                even += pixels * matrix[frequency, row]
                odd += pixels * matrix[frequency + 1, row]
            store(out, (column * side + frequency) * LANES, even)
            store(out, (column * side + frequency + 1) * LANES, odd)


@called
def _transform(
    matrix: Block, source: Block, lane: int, at: Integers, tables: Grids, spare: Block, out: Block
) -> None:
    _transform_columns(matrix, source, lane, at, spare)
    _transform_columns(matrix, spare, 0, tables.in_order, out)


@kernel
def _square_variances(
    plane: Block, scale: float, tables: Grids, rule: Rule, variances: Block
) -> None:
    """`plane` times `scale` is the window's mean."""
    for shift in range(len(variances)):
        for lane in range(0, variances.shape[1], LANES):
            total = splat(0.0)
            for at in tables.shifted[shift].flat:
                total += load(plane, lane + at)
            variance = maximum(total * (scale * rule.linear / len(rule.powers)), rule.floor)
            variance *= load(tables.repeats[shift], lane)
            store(variances[shift], lane, variance * rule.factor)


@kernel
def _shrink_plane(
    noisy: Block,
    pilot: Block,
    is_mean: bool,
    variances: Block,
    tables: Grids,
    powers: Block,
    work: Block,
) -> None:
    """In place. Squares count by the inverse of the noise that they keep."""
    pixels, length = len(powers), len(noisy)
    values, guide, spare = work[0], work[1], work[2]
    sums, weights = work[3], work[4]
    for at in range(0, length, LANES):
        store(sums, at, splat(0.0))
        store(weights, at, splat(1e-20))
    for shift in range(len(variances)):  # outermost, or rounding would depend on a square's lane
        for lane in range(0, variances.shape[1], LANES):
            square, variance = tables.shifted[shift], load(variances[shift], lane)
            _transform(tables.forward, noisy, lane, square, tables, spare, values)
            if len(pilot):
                _transform(tables.forward, pilot, lane, square, tables, spare, guide)
            kept = splat(1.0 + is_mean)
            for k in range(int(is_mean), pixels):
                value, noise = load(values, k * LANES), variance * powers[k]
                if len(pilot):
                    signal = load(guide, k * LANES) * load(guide, k * LANES)
                    gain = signal / (signal + noise)
                else:
                    gain = if_less(value * value, noise, 0.0, 1.0)
                kept += gain * gain * powers[k]
                store(values, k * LANES, value * gain)
            _transform(tables.inverse, values, 0, tables.in_order, tables, spare, values)
            weight = 1.0 / kept
            for k, at in enumerate(square.flat):
                share = weight * tables.taper[k]
                add(sums, lane + at, share * load(values, k * LANES))
                add(weights, lane + at, share)
    for at in range(0, length, LANES):
        store(noisy, at, load(sums, at) / load(weights, at))


@kernel
def _mix_planes(
    matrix: Block,
    source: Block,
    planes: Integers,
    target: Block,
    to: Integers,
    adds: bool,
    held: Block,
) -> None:
    """target[to] = matrix @ source[planes], or += that. `matrix` has a spare row."""
    length = source.shape[1]
    for start in range(0, length, _STRETCH):
        stop = min(start + _STRETCH, length)
        for k, plane in enumerate(planes):  # one stream at a time, which is fetched ahead
            for x in range(start, stop, LANES):
                store(held, k * _STRETCH + x - start, load(source, plane * length + x))
        for row in range(0, len(to), 2):
            upper, lower = matrix[row], matrix[row + 1]
            for x in range(start, stop, LANES):
                first, second = splat(0.0), splat(0.0)
                for k in range(len(planes)):
                    pixels = load(held, k * _STRETCH + x - start)
                    first += pixels * upper[k]
                    second += pixels * lower[k]
                for n in range(row, min(row + 2, len(to))):
                    at, pixels = to[n] * length + x, first if n == row else second
                    store(target, at, load(target, at) + pixels if adds else pixels)


class Shrinker:
    """Shrinks windows of up to `depth` packed planes."""

    def __init__(self, squares: Squares, rule: Rule, depth: int) -> None:
        self._squares, self._rule = squares, rule
        length = squares.length
        self._work, self._held = aligned_zeros(5, length), aligned_zeros(depth, _STRETCH)
        self._spectra = aligned_zeros(2, depth, length)

    def grids(self, shifts: list[tuple[int, int]]) -> Grids:
        squares, matrix = self._squares, dct_matrix(self._squares.side)
        return Grids(
            matrix,
            matrix.T.copy(),
            np.outer(*[sine_window(squares.side)] * 2).ravel(),
            squares.addresses(shifts),
            np.arange(matrix.size, dtype=np.int64).reshape(matrix.shape) * LANES,
            squares.repeats(shifts),
        )

    def add(
        self,
        noisy: Block,
        pilot: Block | None,
        tables: Grids,
        window: Integers,
        shares: Block,
        powers: Block,
        sums: Block,
        levels: Block | None = None,
    ) -> None:
        """Add a window's estimate to `sums`. Without a pilot, it thresholds.

        `window` numbers its planes, and `shares` weighs them; both are (frames, slices). So is
        `powers`, which has the noise's share in each coefficient across them. `levels` has a
        factor on each pixel's variance.
        """
        rule, planes, variances = self._rule, window.ravel(), np.empty_like(tables.repeats)
        order = np.arange(window.size, dtype=np.int64)
        matrix, (values, guides) = np.kron(*map(dct_matrix, window.shape)), self._spectra
        forward, inverse = (
            np.vstack([one, one[:1]]).copy("C")
            for one in (matrix, matrix.T * shares.reshape(-1, 1))
        )
        _mix_planes(forward, noisy, planes, values, order, False, self._held)
        if pilot is not None:
            _mix_planes(forward, pilot, planes, guides, order, False, self._held)
        _square_variances(values[0], window.size**-0.5, tables, rule, variances)
        if levels is not None:
            factors, mean = np.empty_like(variances), levels[planes].mean(axis=0)
            _square_variances(mean, 1.0, tables, Rule(rule.powers, 1.0, 0.0, 1.0), factors)
            variances *= factors / tables.repeats
        for n, power in enumerate(powers.flat):
            guide = guides[n, :0] if pilot is None else guides[n]
            _shrink_plane(
                values[n], guide, n == 0, variances, tables, rule.powers * power, self._work
            )
        _mix_planes(inverse, values, order, sums, planes, True, self._held)
