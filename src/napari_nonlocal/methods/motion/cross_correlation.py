"""The shift of each whole frame: a first guess at the flow.

Each frame is matched with a running mean of the registered frames beside it. That has far less
noise than one frame, so it holds at a few photons a pixel, and through jumps of any size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Floats, Integers
from napari_nonlocal.methods.motion import tuning
from napari_nonlocal.methods.motion.windows import mean_across_frames
from napari_nonlocal.stages.box import centred, index_of


def _tukey_window(size: int) -> Block:
    inward = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
    return np.sin(np.pi / 2 * np.minimum(inward / (tuning.SHIFT_TAPER * (size + 1)), 1)) ** 2


def whole_shifts(frames: Block, variance: float, largest: int) -> Block:
    """Find the pixels from each frame to the next, as (Y and X, pairs of frames).

    Shifts are 0 where noise of `variance` could explain them.
    """
    frames = frames[:, *index_of(centred(frames.shape[1:], (tuning.SHIFT_FIELD,) * 2))]
    taper = np.outer(*map(_tukey_window, field := frames.shape[1:])).astype(np.float32)
    spectra = fft.rfft2((frames - frames.mean(axis=(1, 2), keepdims=True)) * taper)
    matcher = _Matcher(field, variance * float(np.mean(taper**2)), min(largest, min(field) // 3))
    # The way out only gathers a template for the way back.
    count, found = len(spectra), []
    lead = range(max(count - 2 * tuning.TEMPLATE_FRAMES, 0), count)
    template = spectra[lead[0]]
    for number, frame in enumerate([*lead[1:], *reversed(range(count - 1))], start=2):
        checkpoint()
        shift, peak, score = matcher.shift(template, spectra[frame])
        template = template * matcher.ramp(shift)
        # Layers that move apart would double the peak, so it keeps no more frames than it needs.
        memory = np.clip((tuning.AMPLE_PEAK / peak) ** 2, 1, min(number, tuning.TEMPLATE_FRAMES))
        template += (spectra[frame] - template) / np.float32(memory)
        found.append((*-shift, score))
    *shifts, scores = np.array(found[:-count:-1], np.float32).T
    scores = mean_across_frames(scores[:, None], tuning.SHIFT_FRAMES)[:, 0]
    return np.array(shifts) * (scores > tuning.LEAST_SHIFT_SCORE)


@dataclass(frozen=True)
class _Matcher:
    field: tuple[int, ...]
    variance: float
    largest: int

    @cached_property
    def _frequencies(self) -> tuple[Floats, Floats]:
        return fft.fftfreq(self.field[0])[:, None], fft.rfftfreq(self.field[1])

    @cached_property
    def _band(self) -> Block:
        squares = sum(along**2 for along in self._frequencies)
        fine, coarse = (
            np.exp(-2 * (np.pi * width) ** 2 * squares) for width in tuning.SHIFT_SCALES
        )
        return np.asarray(fine * (1 - coarse), np.float32)

    @cached_property
    def _steps(self) -> Integers:
        return np.arange(-self.largest - 1, self.largest + 2)

    def ramp(self, shift: Floats) -> Block:
        """Return the factors that shift a spectrum."""
        y, x = (np.exp(-2j * np.pi * f * s) for f, s in zip(self._frequencies, shift, strict=True))
        return y.astype(np.complex64) * x.astype(np.complex64)

    def shift(self, template: Block, spectrum: Block) -> tuple[Floats, float, float]:
        """Return where a frame lies against the template, and the evidence.

        That is the peak's height in standard deviations, and the shift's χ² against lying still.
        """
        template, (height, width) = template * self._band, self.field
        match = fft.irfft2(spectrum * template.conj(), self.field)
        near = match[self._steps % height][:, self._steps % width]
        powers = np.square(np.abs(template), dtype=np.float64) * (
            2 * self.variance / (height * width)
        )
        y, x = np.add(np.divmod(near[1:-1, 1:-1].argmax(), len(near) - 2), 1)
        if not (peak := near[y, x] / np.sqrt(powers.sum() + 1e-12)) > tuning.LEAST_PEAK:
            return np.zeros(2), tuning.LEAST_PEAK, 0.0
        (down, rise_y), (along, rise_x) = (
            _vertex(near[y - 1 : y + 2, x]),
            _vertex(near[y, x - 1 : x + 2]),
        )
        shift = np.array([self._steps[y] + down, self._steps[x] + along])
        gain = float(near[y, x] - match[0, 0]) + rise_y + rise_x
        by_chance = 2 * np.sum(powers * (1 - self.ramp(shift).real))
        return shift, peak, min(4 * gain**2 / (by_chance + 1e-12), 1e6)


def _vertex(values: Block) -> tuple[float, float]:
    """Return where the parabola through three values peaks, and how far above the middle one."""
    before, middle, after = values.tolist()
    slope, bend = (after - before) / 2, max(2 * middle - before - after, abs(after - before), 1e-12)
    return slope / bend, slope**2 / bend / 2
