"""One level of the flow's pyramid: how well a flow fits each pair of frames, and a better one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_nonlocal.kernels import lucas_kanade
from napari_nonlocal.kernels.cells import CELL, cell_count, compared, window_means
from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.kernels.warping import padded_for_warping, warped
from napari_nonlocal.methods.motion import tuning
from napari_nonlocal.methods.motion.windows import mean_across_frames, noise_shares, pooled

_MISMATCH_WINDOW = gaussian_taps(tuning.MISMATCH_WINDOW, cut=2)
_CONFIDENCE_WINDOW = gaussian_taps(tuning.CONFIDENCE_WINDOW, cut=2)
_BACKGROUND = gaussian_taps(tuning.CONTRAST_SCALE, cut=2)


@dataclass(frozen=True)
class FramePairs:
    """A flow is (Y and X, pairs, rows, columns), in this level's pixels."""

    frames: Block
    scale: int  # pixels of the finest level in one of its own
    variance: float  # of the noise in a pixel
    slope_variance: float  # in a gradient
    power: float  # at the lowest frequencies

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(map(cell_count, self.frames.shape[1:]))

    @cached_property
    def _padded(self) -> Block:
        return padded_for_warping(self.frames[None])

    def _later(self, flow: Block) -> Block:
        """Warp the second frame of each pair onto the first, and take out any flicker."""
        later, (height, width) = self.frames[1:], self.frames.shape[1:]
        if is_warped := flow.any():
            cells = warped(self._padded, np.arange(1, len(self.frames)), flow)
            later = contiguous(cells[0, :, :height, :width])
        some = np.s_[:, :: 1 + height // 32, :: 1 + width // 32]
        flicker = np.median(self.frames[:-1][some] - later[some], axis=(1, 2), keepdims=True)
        return np.add(later, flicker, out=later if is_warped else None)

    def _errors_of(self, later: Block) -> Block:
        return compared(self.frames[:-1], later)[2] / np.float32(2 * self.variance)

    @cached_property
    def _errors_if_still(self) -> Block:
        return self._errors_of(self._later(np.zeros(1)))

    def errors(self, flow: Block) -> Block:
        """Return the squared difference in each cell, over that which noise gives."""
        return self._errors_of(self._later(flow)) if flow.any() else self._errors_if_still

    def confidence(self, errors: Block) -> Block:
        """A flow is believed if what it leaves is noise, or is slight beside the structure."""
        earlier = self.frames[:-1]
        contrast = compared(earlier, smooth(earlier, _BACKGROUND))[2] / np.float32(self.variance)
        errors, contrast = window_means(np.stack([errors, contrast]), _CONFIDENCE_WINDOW)
        excess = np.maximum(errors - tuning.LEAST_MISMATCH, 0) / (
            1 + tuning.CONTRAST_SHARE * contrast
        )
        return 1 / (1 + np.minimum(excess, 1e6) ** 2)

    def _is_inside(self, flow: Block) -> Block:
        y, x = (np.arange(count, dtype=np.float32) * CELL for count in self.cells)
        y, x, (height, width) = y[:, None] + flow[0], x + flow[1], self.frames.shape[1:]
        return (y > -1) & (x > -1) & (y < height - CELL + 1) & (x < width - CELL + 1)

    def steadying(self, shifts: Block) -> Block:
        """Drop the shifts that most cells are against: they follow one bright thing."""
        flow = np.tile(shifts.astype(np.float32)[..., None, None], self.cells)
        votes = _votes(self.errors(flow), self.errors(0 * flow)) * self._is_inside(flow)
        total, variance = pooled(np.stack([votes, votes**2]), 0, tuning.WHOLE_FIELD)
        return flow * (total > -tuning.VOTE_SCORE * np.sqrt(variance))

    def best_of(self, flow: Block, *simpler: Block) -> tuple[Block, Block]:
        """Take a simpler flow wherever most cells are for it, and return the errors too.

        Windows follow their strongest edges, so a thing that moves drags a faint background along.
        """
        errors = self.errors(flow)
        for other in simpler:
            own = self.errors(other)
            votes = _votes(own, errors) * self._is_inside(flow) * self._is_inside(other)
            is_better = np.zeros(votes.shape, bool)
            for window in tuning.VOTE_WINDOWS:
                total, variance = pooled(np.stack([votes, votes**2]), *window)
                is_better |= total > tuning.VOTE_SCORE * np.sqrt(variance)
            flow, errors = np.where(is_better, other, flow), np.where(is_better, own, errors)
        return flow, errors

    def refined(self, flow: Block, start: Block) -> Block:
        """Linearise around `flow`, and build the flow anew from `start`, window by window."""
        later = self._later(flow)
        sums = lucas_kanade.equations(self.frames[:-1], later)
        mismatch = window_means(self._errors_of(later), _MISMATCH_WINDOW)
        # What matches badly counts as that much noisier.
        sums *= self._is_inside(flow) / np.maximum(mismatch, 1)
        sums[: lucas_kanade.PIXELS] /= np.float32(2 * self.power)
        ridge, built = tuning.RIDGE * self.slope_variance / (2 * self.power), start.copy()
        for window in tuning.WINDOWS:
            outlier = np.inf if window == tuning.WINDOWS[-1] else tuning.OUTLIER
            equations = pooled(lucas_kanade.relinearised(sums, flow, built, outlier), *window)
            step = lucas_kanade.solved(equations, ridge, noise_shares(len(later), window[0]))
            # Motion lasts, so the frames around share their evidence.
            score = mean_across_frames(step[2], tuning.SCORE_FRAMES)
            built += step[:2] * (1 - tuning.LEAST_SCORE / np.maximum(score, tuning.LEAST_SCORE))
        return flow + (built - flow).clip(-tuning.LONGEST_STEP, tuning.LONGEST_STEP)


def _votes(errors: Block, others: Block) -> Block:
    """Give each cell's vote for `errors`. All clear votes count alike, whatever their contrast."""
    return ((others - errors) / (others + errors + 1)).clip(-tuning.SURE_VOTE, tuning.SURE_VOTE)
