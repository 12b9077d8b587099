"""Motion-compensated averaging: each frame's mean with the frames around it, where they match.

The frame itself is never resampled. Where nothing matches, as at a cut, it is left as it is.
"""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.cells import CELL, add_weighted, at_pixels, compared, window_means
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.kernels.tracking import CONFIDENCE
from napari_nonlocal.kernels.warping import padded_for_warping
from napari_nonlocal.methods.motion import tuning
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.motion.tracks import Tracks
from napari_nonlocal.noise.covariance import covariance_along_line, peak_power
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, extent, grown, volume
from napari_nonlocal.stages.stage import IMAGE, Fields, Stage

NOISE_LEFT = "noise_left"  # the field with the share of one frame's variance that the mean has

_PIXELS_AT_ONCE = 150_000
_WINDOW = gaussian_taps(tuning.MATCH_WINDOW, cut=2)
_WINDOW_SHARE = float(np.sum(_WINDOW**2) ** 2)  # of a cell's variance, in a window's mean
_BETWEEN_CELLS = np.array([1, 2, 2, 2, 1]) / 8  # turns the steps between cells into ramps


class Averaged(Stage):
    usual_cost: ClassVar[float] = 0.12
    field_count: ClassVar[int] = 2

    noisy: Stage
    motion: Motion
    noise: StandardNoise

    def _compared(self, box: Box) -> Box:
        margin = CELL * (len(_WINDOW) // 2) + len(_BETWEEN_CELLS) // 2
        return grown(box, self.shape, (0, 0, margin, margin))

    def needs(self, box: Box) -> tuple[Box, ...]:
        (frames,) = grown(box[:1], self.shape[:1], (tuning.FRAMES_AVERAGED,))
        return self.motion.around(self._compared(box), frames)

    def compute(self, box: Box, /, *blocks: Block) -> Fields:
        (noisy, motion), (held, cells) = blocks, self.needs(box)
        image = np.empty((len(noisy), *extent(box)), np.float32)
        left = np.empty((1, *extent(box)), np.float32)
        count = max(_PIXELS_AT_ONCE // volume(box[2:]), 1)
        slices = Tracks.of_slices(self.motion, motion, cells, self._compared(box))
        for depth, tracks in enumerate(slices):
            padded = padded_for_warping(noisy[:, :, depth])
            for first in range(0, len(box[0]), count):
                checkpoint()
                frames, at = (
                    np.array(box[0][first:][:count]),
                    np.s_[:, first : first + count, depth],
                )
                image[at], left[at] = (
                    tracks.own(one, box) for one in self._mean(tracks, padded, held, frames)
                )
        # Frames that share their noise leave more of it.
        return {
            IMAGE: image,
            NOISE_LEFT: np.minimum(left * peak_power(self.noise.shared[0]), 1, dtype=np.float32),
        }

    def _mean(
        self, tracks: Tracks, padded: Block, held: Box, frames: Integers
    ) -> tuple[Block, Block]:
        """Return the weighted mean, and the share of the noise's variance that it has."""
        own = tracks.warped(padded, held, frames, still := tracks.between(frames, frames))
        sums, (total, squares) = own.copy(), np.ones_like(still[:2])
        offsets = np.zeros((len(own), *total.shape), np.float32)
        for _, others, track in tracks.outward(frames, tuning.FRAMES_AVERAGED):
            if track[CONFIDENCE].any():
                other = tracks.warped(padded, held, others, track)
                weights, offset = self._match(own, other)
                weights *= track[CONFIDENCE]
                add_weighted(other, weights, sums)
                offsets += weights * offset
                total += weights
                squares += weights**2
        mean = sums / at_pixels(total) + smooth(at_pixels(offsets / total), _BETWEEN_CELLS)
        return mean, at_pixels(squares / total**2)

    def _match(self, own: Block, other: Block) -> tuple[Block, Block]:
        """Return each cell's weight, and the offset by which `other` is clearly darker.

        A weight falls as pixels differ beyond the noise and the offset, or as cells' means do.
        """
        cells = compared(own, other)
        means, changes = window_means(cells[:2], _WINDOW)
        of_cells, of_pixels = window_means(np.stack([cells[1, 0] ** 2, cells[2, 0]]), _WINDOW)
        variance = np.maximum(self.noise.variance(means), tuning.FEW_PHOTONS)
        variance *= 2 * self.noise.pixel_share
        least = variance * (tuning.LEAST_OFFSET**2 * self._cell_share * _WINDOW_SHARE)
        offsets = changes * (1 - least / np.maximum(changes**2, least))
        explained, excess = offsets[0] * (2 * changes[0] - offsets[0]), np.ones_like(of_cells)
        for errors, (margin, slope), spread in (
            (of_pixels - explained, tuning.PIXEL_MISMATCH, self._spread),
            ((of_cells - explained) / self._cell_share, tuning.CELL_MISMATCH, 1),
        ):
            excess += np.maximum((errors / variance[0] - 1) / spread - margin, 0) * slope
        return 1 / np.minimum(excess, 1e6) ** 2, offsets

    @cached_property
    def _spread(self) -> float:
        """How much more a mean square varies by chance than if the noise were white."""
        lags = self.noise.correlation.y, self.noise.correlation.x
        return math.prod(1 + 2 * sum(lag**2 for lag in along) for along in lags) ** 0.5

    @cached_property
    def _cell_share(self) -> float:
        """Of a pixel's variance, in the mean of a cell."""
        lags = self.noise.correlation.y, self.noise.correlation.x
        return math.prod(float(covariance_along_line(CELL, along).mean()) for along in lags)
