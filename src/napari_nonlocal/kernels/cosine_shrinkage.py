"""Shrinking the cosine coefficients of overlapping blocks (Yu and Sapiro 2011), with no search.

A window of planes is transformed along its depth first, and each resulting plane is then shrunk in
overlapping squares. Planes are stored with one line for each pixel of a square, and one lane for
each square, so that a vector holds many squares and a shifted grid of squares is only an offset.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.cosines import cosine_matrix, sine_window
from napari_nonlocal.kernels.machine.buffers import aligned_zeros, round_up
from napari_nonlocal.kernels.machine.jit import called, inlined, kernel
from napari_nonlocal.kernels.machine.simd import LANES, add, if_less, load, maximum, splat, store
from napari_nonlocal.kernels.region import Block

Integers = NDArray[np.int64]

_ODD_PADDING = 16  # lines of an odd number of cache lines do not compete for cache sets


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

    def pack(self, planes: Block) -> Block:
        """From (..., height, width) to (planes, pixels of a square × line)."""
        (rows, columns), side = self._counts, self.side
        widths = [
            (lead, count * side - lead - length)
            for lead, count, length in zip(self._leads, self._counts, self.shape, strict=True)
        ]
        padded = np.pad(planes.reshape(-1, *self.shape), [(0, 0), *widths], mode="symmetric")
        packed = aligned_zeros(len(padded), side, side, self.line)
        self._cells(packed)[...] = padded.reshape(-1, rows, side, columns, side)
        return packed.reshape(len(packed), -1)

    def unpack(self, packed: Block) -> Block:
        (rows, columns), (top, left), side = self._counts, self._leads, self.side
        cells = self._cells(packed.reshape(-1, side, side, self.line))
        planes = cells.reshape(*packed.shape[:-1], rows * side, columns * side)
        return planes[..., top : top + self.shape[0], left : left + self.shape[1]]

    def _cells(self, lines: Block) -> Block:
        rows, columns = self._counts
        cells = lines[..., : rows * columns].reshape(*lines.shape[:3], rows, columns)
        return cells.transpose(0, 3, 1, 4, 2)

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
        cell, phase = np.divmod(places.swapaxes(0, 1), self.side)
        lanes = cell[0] * self._counts[1] + cell[1]
        return np.ascontiguousarray((phase[0] * self.side + phase[1]) * self.line + lanes, np.int64)


class Rule(NamedTuple):
    """How a coefficient's gain follows from the noise."""

    powers: Block  # of unit noise, in each coefficient of a square
    factor: float  # on the noise's variance: a threshold squared, or that of a Wiener filter
    floor: float  # the variance is the square's mean times `linear`, and at least this
    linear: float


class _Tables(NamedTuple):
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
    matrix: Block, source: Block, lane: int, at: Integers, tables: _Tables, spare: Block, out: Block
) -> None:
    _transform_columns(matrix, source, lane, at, spare)
    _transform_columns(matrix, spare, 0, tables.in_order, out)


@kernel
def _square_variances(
    plane: Block, scale: float, tables: _Tables, rule: Rule, variances: Block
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
    tables: _Tables,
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
    for x in range(0, length, LANES):
        for k, plane in enumerate(planes):  # far apart, they would compete for the same cache sets
            store(held, k * LANES, load(source, plane * length + x))
        for row in range(0, len(to), 2):
            first, second, upper, lower = splat(0.0), splat(0.0), matrix[row], matrix[row + 1]
            for k in range(len(planes)):
                pixels = load(held, k * LANES)
                first += pixels * upper[k]
                second += pixels * lower[k]
            for n in range(row, min(row + 2, len(to))):
                at, pixels = to[n] * length + x, first if n == row else second
                store(target, at, load(target, at) + pixels if adds else pixels)


class Shrinker:
    """Shrinks windows of up to `depth` packed planes."""

    def __init__(self, squares: Squares, rule: Rule, depth: int) -> None:
        self._squares, self._rule = squares, rule
        length = squares.side**2 * squares.line
        self._work, self._held = aligned_zeros(5, length), aligned_zeros(depth, LANES)
        self._spectra = aligned_zeros(2, depth, length)

    def use_grids(self, shifts: list[tuple[int, int]]) -> None:
        squares, matrix = self._squares, cosine_matrix(self._squares.side)
        self._tables = _Tables(
            matrix,
            matrix.T.copy(),
            np.outer(*[sine_window(squares.side)] * 2).ravel(),
            squares.addresses(shifts),
            np.arange(matrix.size, dtype=np.int64).reshape(matrix.shape) * LANES,
            squares.repeats(shifts),
        )
        self._variances = aligned_zeros(len(shifts), squares.lanes)

    def add(
        self, noisy: Block, pilot: Block | None, window: Integers, shares: Block, sums: Block
    ) -> None:
        """Add a window's estimate to `sums`. Without a pilot, it thresholds.

        `window` numbers its planes, and `shares` weighs them; both are (frames, slices).
        """
        tables, rule, planes, order = (
            self._tables,
            self._rule,
            window.ravel(),
            np.arange(window.size, dtype=np.int64),
        )
        matrix, (values, guides) = np.kron(*map(cosine_matrix, window.shape)), self._spectra
        forward, inverse = (
            np.vstack([one, one[:1]]).copy("C")
            for one in (matrix, matrix.T * shares.reshape(-1, 1))
        )
        _mix_planes(forward, noisy, planes, values, order, False, self._held)
        if pilot is not None:
            _mix_planes(forward, pilot, planes, guides, order, False, self._held)
        _square_variances(values[0], window.size**-0.5, tables, rule, self._variances)
        for n in order:
            guide = guides[n, :0] if pilot is None else guides[n]
            _shrink_plane(
                values[n], guide, n == 0, self._variances, tables, rule.powers, self._work
            )
        _mix_planes(inverse, values, order, sums, planes, True, self._held)
