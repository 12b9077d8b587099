"""Whether the specimen moves so that following it helps, and how far."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_nonlocal.kernels.cells import compared, window_means
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.kernels.tracking import CONFIDENCE
from napari_nonlocal.kernels.warping import padded_for_warping
from napari_nonlocal.methods.auto.sample import Sampler
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.motion.tracks import Tracks
from napari_nonlocal.methods.motion.tuning import BELIEVED
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.pyramid import Effort, Estimators
from napari_nonlocal.methods.multiscale.resampling import noise_of_mean
from napari_nonlocal.methods.shared.sure import divergence, noise_probe
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import whole
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels

_BLUR, _AREA = (gaussian_taps(width, cut=2) for width in tuning.CHANGE_SCALES)


def distance_moved(sampler: Sampler, run: Block, effort: Effort) -> float:
    """Return how many pixels the specimen moves in a few frames or bins, if following it helps."""
    crops = _quick_crops(sampler)
    if effort == "fast":  # following more than doubles its time, so the case must be clear
        helps = _is_clear(crops) or _is_quick_pan(crops)
    else:
        slow = _slow_crops(run, sampler.noise)
        helps = any(map(_is_clear, (crops, slow))) or any(
            _wins_a_trial(sampler, one) for one in (crops, slow)
        )
        crops += slow
    return max(1.0, *(crop.distance for crop in crops)) if helps else 0.0


def shift_to_allow(distance: float, scale: float) -> int:
    least, most = (limit * scale for limit in tuning.SHIFT_LIMITS)
    wanted = np.clip(tuning.SHIFT_MARGIN * distance, least, min(most, tuning.LARGEST_SHIFT))
    return math.ceil(wanted) if distance else 0


def helps_if_followed(sampler: Sampler, effort: Effort) -> bool:
    """Say whether frames that seem unrelated have only moved far, and can be followed."""
    crops = _quick_crops(sampler)
    if _means(crops)[0] <= tuning.RELATED:
        return False
    # The other efforts fall back on each frame alone, place by place.
    return effort != "fast" or _gain_over(0, sampler, crops) > tuning.LEAST_GAIN_OVER_A_PLANE


@dataclass(frozen=True)
class _Crop:
    block: Block  # stabilised, in one colour and slice
    motion: Motion
    flow: Block
    steadier: float  # the share by which following lowers the change between frames
    distance: float  # pixels, at the longest lag
    moving: float  # the share of the field that has moved by then, or is lost
    lost: float  # the share that cannot be followed even to the next frame

    @classmethod
    def of(cls, noise: StandardNoise, block: Block) -> "_Crop":
        planes = len(block) * block.shape[2]
        block = stabilise(block, noise).sum(axis=(0, 2), keepdims=True) / np.float32(planes**0.5)
        motion = Motion(pixels := Pixels.of(block), noise.stabilised, 2 * tuning.LARGEST_SHIFT)
        box, flow = whole(pixels.shape), evaluate(motion, {pixels: block})
        (tracks,) = Tracks.of_slices(motion, flow, whole(motion.shape), box)
        frames = smooth(block[:, :, 0], _BLUR)
        padded, log_change, lost = padded_for_warping(frames), 0.0, []
        for lag in (1, min(tuning.MOTION_CROP[0], len(box[0])) - 1):
            starts = np.arange(len(box[0]) - lag)
            track = tracks.between(starts, starts + lag)
            later = frames[:, lag:], tracks.own(tracks.warped(padded, box, starts + lag, track))
            changes = (compared(frames[0, :-lag], one[0])[2] * track[CONFIDENCE] for one in later)
            before, after = (window_means(change, _AREA) + 1e-6 for change in changes)
            # A geometric mean keeps a few strong edges from prevailing.
            log_change = min(log_change, float(np.mean(np.log(after / before) * track[CONFIDENCE])))
            lost.append(track[CONFIDENCE] < BELIEVED)
        distances = np.hypot(*track[:2]) * ~lost[-1]
        moving = np.mean((distances > tuning.LEAST_DISTANCE) | lost[-1])
        figures = -math.expm1(log_change), np.quantile(distances, 0.98), moving, lost[0].mean()
        return cls(block, motion, flow, *map(float, figures))

    def trial(self, rival_axes: int) -> tuple[float, float]:
        """Return by how much following lowers SURE of a pilot, and the error without it.

        The rival works on each frame alone if it has no axes, and else on the frames as they are.
        """
        pixels, noise, step = self.motion.noisy, self.motion.noise, tuning.CHOICE_PROBE
        probe, risks, errors = noise_probe(self.block, noise, 3), [], []
        for axes, motion in ((rival_axes, None), (1, self.motion)):
            (pilot,) = Estimators(axes, "fast").level(pixels, noise, motion).estimates
            estimate, again = (
                evaluate(pilot, {pixels: block, self.motion: self.flow})
                for block in (self.block, self.block + step * probe)
            )
            errors.append(divergence(estimate, again, probe, step))
            risks.append(np.sum((self.block - estimate) ** 2, dtype=np.float64) + 2 * errors[-1])
        return float(risks[0] - risks[1]), errors[0]


def _quick_crops(sampler: Sampler) -> list[_Crop]:
    """Take a few frames at a time, of crops that are wide enough for a fast pan."""
    colours = len(sampler.preprocessing.units)
    blocks = sampler.crops(tuning.MOTION_CROP, tuning.MOTION_PIXELS * colours).values()
    return sampler.each(partial(_Crop.of, sampler.noise), blocks)


def _slow_crops(run: Block, noise: StandardNoise) -> list[_Crop]:
    """Take the means of many frames, between which a slow drift adds up."""
    length = run.shape[1] // tuning.SLOW_BINS
    if length < 2:
        return []
    bins = run[:, : length * tuning.SLOW_BINS].reshape(len(run), -1, length, *run.shape[2:])
    noise, gain = noise_of_mean(noise, length)
    return [_Crop.of(noise, bins.mean(axis=2) * np.float32(gain))]


def _is_clear(crops: list[_Crop]) -> bool:
    steadier, moving, _ = _means(crops)
    return steadier > tuning.CLEARLY_STEADIER and moving > tuning.MOSTLY_MOVING


def _is_quick_pan(crops: list[_Crop]) -> bool:
    """Unless such frames are followed, they do worse together than each does alone."""
    steadier, moving, _ = _means(crops)
    farthest = tuning.MOST_MOTION * (tuning.MOTION_CROP[0] - 1)
    is_quick = any(crop.distance > farthest for crop in crops)
    return is_quick and steadier > tuning.RELATED and moving > tuning.MOSTLY_MOVING


def _wins_a_trial(sampler: Sampler, crops: list[_Crop]) -> bool:
    """What changes its shape in place, or moves over a still background, often does not."""
    steadier, _, lost = _means(crops)
    if steadier < tuning.LEAST_STEADIER and lost < tuning.LEAST_LOST:
        return False
    return _gain_over(1, sampler, crops) > tuning.LEAST_GAIN


def _gain_over(rival_axes: int, sampler: Sampler, crops: list[_Crop]) -> float:
    gain, error = np.sum(sampler.each(lambda crop: crop.trial(rival_axes), crops), axis=0)
    return float(gain / max(error, 1e-12))


def _means(crops: list[_Crop]) -> list[float]:
    figures = [(crop.steadier, crop.moving, crop.lost) for crop in crops]
    return list(np.mean(figures or [(0, 0, 0)], axis=0))
