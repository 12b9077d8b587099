"""Removing offsets of whole rows and columns, frame by frame."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Floats, Halo, Region
from napari_nonlocal.noise.local.line_offsets import SEGMENTS_REACHED, line_offsets
from napari_nonlocal.stages.stage import LocalStage, Stage, colour_count

_SEGMENT = 32  # pixels
HALO = Halo(0, (SEGMENTS_REACHED + 2) * _SEGMENT)

_FEWEST_LINES = 16


class WithoutStripes(LocalStage):
    """The pixels in the data's units, with alpha as it is."""

    whole_chunks: ClassVar[bool] = True
    halo: ClassVar[Halo] = HALO

    pixels: Stage

    def compute_slice(self, region: Region, values: Block) -> Floats:
        colours, alpha = np.split(values, [colour_count(len(values))])
        return np.concatenate([without_stripes(colours, region), region.of(alpha)])


def without_stripes(block: NDArray[Any], region: Region) -> Floats:
    """Return `region` of a block in the data's units. Masks and gaps stay as they are."""
    result = region.of(block).astype(np.float64)
    _, rows, columns = region.slices
    for colour, frame in np.ndindex(result.shape[:2]):
        checkpoint()
        plane = block[colour, region.start[0] + frame]
        along_rows = _offsets(plane, region.anchor[2], rows, columns)
        along_columns = _offsets(plane.T, region.anchor[1], columns, rows)
        result[colour, frame] -= (along_rows.T + along_columns) * ~_is_masked(result[colour, frame])
    return result


def _is_masked(plane: Floats) -> NDArray[np.bool_]:
    """Find the pixels that lie within a constant square of 3×3."""
    is_level = (plane[:, :-2] == plane[:, 1:-1]) & (plane[:, 2:] == plane[:, 1:-1])
    is_upright = (plane[:-2, 1:-1] == plane[1:-1, 1:-1]) & (plane[2:, 1:-1] == plane[1:-1, 1:-1])
    centres = np.zeros(plane.shape, bool)
    centres[1:-1, 1:-1] = is_level[:-2] & is_level[1:-1] & is_level[2:] & is_upright
    return ndimage.maximum_filter(centres, 3) if centres.any() else centres


def _offsets(plane: NDArray[Any], anchor: int, rows: slice, columns: slice) -> Floats:
    """Return the rows' offsets as (columns, rows). The plane starts at column `anchor`."""
    lead = anchor % _SEGMENT
    starts = np.arange(-lead, plane.shape[1], _SEGMENT).clip(0)
    pixels = np.arange(columns.start, columns.stop) + lead
    if len(plane) < _FEWEST_LINES or len(starts) < 2:
        return np.zeros((len(pixels), rows.stop - rows.start))
    places = ((pixels + 0.5) / _SEGMENT - 0.5).clip(0, len(starts) - 1)
    before, share = places.astype(int), (places % 1)[:, None]
    wanted = slice(before[0], min(before[-1] + 2, len(starts)))
    means, known = zip(*map(_segment, np.split(plane, starts[1:], axis=1)), strict=True)
    offsets = line_offsets(np.array(means), np.array(known), wanted)[:, rows]
    before -= before[0]
    return offsets[before] * (1 - share) + offsets.take(before + 1, 0, mode="clip") * share


def _segment(pixels: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the mean of each row, up to a constant, and whether it is more than a mask."""
    with np.errstate(invalid="ignore", over="ignore"):
        means = pixels.mean(axis=1, dtype=np.float64)
    if not (np.abs(means) < 1e17).all():  # follow the steps between the rows' usable pixels
        pixels = np.where(np.abs(pixels) < np.float64(1e17), pixels, np.nan).astype(np.float64)
        steps = np.diff(pixels, axis=0, prepend=pixels[:1])
        means = np.cumsum(np.nansum(steps, axis=1) / np.isfinite(steps).sum(axis=1).clip(1))
    some = pixels[:, ::5].T
    return means, np.fmax.reduce(some) > np.fmin.reduce(some)
