"""Block matching in arrays of four axes, such as (frames, slices, height, width)."""

from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.machine.buffers import aligned_zeros
from napari_nonlocal.kernels.machine.jit import called, inlined, kernel
from napari_nonlocal.kernels.machine.lanes import PART, lanes_below, load_parts, lowest_bit, total
from napari_nonlocal.kernels.machine.simd import LANES, if_less, load, splat, store
from napari_nonlocal.kernels.region import Block, Integers

_RUN = LANES // 2  # neighbouring candidates that are compared at once
_NO_CANDIDATE = 1e30
_FEW_TOO_MANY = 6


class Search(NamedTuple):
    """Each array has a value for the four axes."""

    strides: Integers
    last: Integers  # the last corner at which a patch fits
    radius: Integers
    frame_step: int
    # From a patch's corner to the pixels that are compared. If `by_rows`, each stands for every
    # other pixel of a row of `PART`, which is faster, and enough for a smooth pilot.
    offsets: Integers
    by_rows: bool = True


class _Work(NamedTuple):
    runs: Integers  # (2, runs): the first corner of each, and how many of its lanes are unused
    penalties: Block
    distances: Block
    kept: Block


@called
def _list_runs(search: Search, place: Integers, track: Integers, runs: Integers) -> int:
    """Their number is a multiple of 4."""
    strides, last, radius, count = search.strides, search.last, search.radius, 0
    earliest = place[0] - min(radius[0], place[0]) // search.frame_step * search.frame_step
    for t in range(earliest, min(place[0] + radius[0], last[0]) + 1, search.frame_step):
        row = place[2] + track[t - place[0] + radius[0], 0]
        column = place[3] + track[t - place[0] + radius[0], 1]
        right = min(column + radius[3], last[3]) + 1
        for z in range(max(place[1] - radius[1], 0), min(place[1] + radius[1], last[1]) + 1):
            for y in range(max(row - radius[2], 0), min(row + radius[2], last[2]) + 1):
                for x in range(max(column - radius[3], 0), right, _RUN):
                    runs[0, count] = t * strides[0] + z * strides[1] + y * strides[2] + x
                    runs[1, count] = max(x + _RUN - right, 0)
                    count += 1
    while count % 4:
        runs[0, count], runs[1, count] = runs[0, 0], _RUN
        count += 1
    return count


@inlined
def _measure(
    guide: Block, rows: Integers, width: int, reference: int, count: int, work: _Work
) -> None:
    corners, unused = work.runs[0], work.runs[1]
    for run in range(0, count, 4):
        a, b, c, d = corners[run], corners[run + 1], corners[run + 2], corners[run + 3]
        first = load_parts(work.penalties, (unused[run], unused[run + 1]))
        second = load_parts(work.penalties, (unused[run + 2], unused[run + 3]))
        for row in rows:
            for column in range(0, width, 2):
                at = row + column
                pixel = splat(guide[np.uint64(reference + at)])
                difference = load_parts(guide, (a + at, b + at)) - pixel
                first += difference * difference
                difference = load_parts(guide, (c + at, d + at)) - pixel
                second += difference * difference
        store(work.distances, run * _RUN, first)
        store(work.distances, run * _RUN + LANES, second)


@called
def _limit_for(distances: Block, length: int, wanted: int, guess: float) -> float:
    """A distance that hardly more than `wanted` lie below, by bisection."""
    low, high, limit = 0.0, _NO_CANDIDATE / 2, guess
    for _ in range(24):
        below = splat(0.0)
        for at in range(0, length, LANES):
            below += if_less(load(distances, at), limit, 1.0, 0.0)
        count = total(below)
        if count < wanted:
            low = limit
        else:
            high = limit
        if wanted <= count <= wanted + _FEW_TOO_MANY:
            break
        limit = min(max(np.sqrt(low * high), high / 8), low * 8) if low else high / 8
    return high


@called
def _keep_nearest(reference: int, length: int, limit: float, work: _Work, members: Integers) -> int:
    """The reference comes first. Of equals, the earlier candidate stays."""
    members[0], work.kept[0], count, worst = reference, -1, 1, 0
    for start in range(0, length, LANES):
        lanes = lanes_below(load(work.distances, start), splat(limit))
        while lanes:
            at = start + lowest_bit(lanes)
            lanes &= lanes - 1
            corner, distance = work.runs[0, at // _RUN] + at % _RUN, work.distances[at]
            is_full = count == len(members)
            if corner == reference or (is_full and distance >= work.kept[worst]):
                continue
            slot = worst if is_full else count
            members[slot], work.kept[slot], count = corner, distance, count + (not is_full)
            if count == len(members):
                for other in range(count):
                    worst = other if work.kept[other] > work.kept[worst] else worst
    return count


@kernel
def _match(
    guide: Block, search: Search, places: Integers, tracks: Integers, work: _Work, groups: Integers
) -> None:
    for number in range(len(places)):
        place, members, reference = places[number], groups[number], 0
        for axis in range(4):
            reference += place[axis] * search.strides[axis]
        runs = _list_runs(search, place, tracks[number], work.runs)
        if search.by_rows:  # a constant width lets the compiler unroll the loop
            _measure(guide, search.offsets, PART, reference, runs, work)
        else:
            _measure(guide, search.offsets, 1, reference, runs, work)
        limit = _limit_for(work.distances, runs * _RUN, len(members), len(search.offsets))
        count = _keep_nearest(reference, runs * _RUN, limit, work, members)
        for unused in range(count, len(members)):
            members[unused] = -1


def find_groups(
    guide: Block, search: Search, places: Integers, size: int, tracks: Integers | None = None
) -> Integers:
    """For each reference's corner in `places`, the flat corners of its group, and then -1.

    `guide` is flat, with a vector to spare. `tracks` moves each reference's window in each frame of
    its search, as (references, frames, Y and X).
    """
    widths = 2 * search.radius + 1
    if tracks is None:
        tracks = np.zeros((len(places), widths[0], 2), np.int64)
    runs = int(np.prod(widths[:3])) * -(-int(widths[3]) // _RUN) + 4
    penalties = np.repeat(np.array([0, _NO_CANDIDATE], np.float32), _RUN)
    work = _Work(
        np.zeros((2, runs), np.int64), penalties, aligned_zeros(runs * _RUN), aligned_zeros(size)
    )
    groups = np.empty((len(places), size), np.int64)
    _match(guide, search, places, tracks, work, groups)
    return groups
