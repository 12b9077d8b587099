"""How the frames of a sample relate. Crops are (colours, frames, height, width)."""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import ODD, SIDE, bands_for, block_dct, blocks_in, in_band
from napari_nonlocal.noise.covariance import peak_power
from napari_nonlocal.noise.fitting.blocks import Blocks
from napari_nonlocal.noise.models import Correlation, NoiseModel
from napari_nonlocal.noise.standard import scaled


class Sharing(NamedTuple):
    lag: int  # between frames whose differences show the noise, and not still texture; 0 for none
    correlation: tuple[float, ...] = ()  # between frames 1, 2, ... apart
    period: int = 1  # of interleaved channels


def find_sharing(crops: list[Floats]) -> Sharing:
    frames = crops[0].shape[1]
    if frames == 1:
        return Sharing(0)
    if period := _period(crops):
        return Sharing(period, period=period)
    some = [crop[:, : 2 * tuning.LONGEST_LAG] for crop in crops[:: max(len(crops) // 8, 1)]]
    powers = _variogram(some, min(frames - 1, max(frames // 2, 4), tuning.LONGEST_LAG))
    if powers.shape[-1] < tuning.FEWEST_BLOCKS:
        return Sharing(int(len(Blocks.of(crops, 1)) >= tuning.FEWEST_BLOCKS))
    growth = _growth(powers)
    return Sharing(len(growth), tuple((1 - growth[:-1] / growth[-1]).round(3).tolist()))


def with_sharing(model: NoiseModel, sharing: Sharing, axis: str) -> NoiseModel:
    if not sharing.correlation:
        return model
    correlation = model.correlation or Correlation()
    lags: dict[str, Any] = {axis: sharing.correlation}
    # The dip below a band may only be noise that lasts too long for differences to show. White
    # noise near the band's peak covers both.
    for name, along in (("y", correlation.y), ("x", correlation.x)):
        if peak_power(along) > tuning.BAND_PEAK * (1 + 2 * sum(along)):
            model, lags[name] = scaled(model, peak_power(along) ** tuning.BAND_COVER), ()
    return replace(model, correlation=replace(correlation, **lags))


def _variogram(crops: list[Floats], lags: int) -> Floats:
    """Return the power of differences, as (lag, fine or middle band, odd or even half, place)."""
    bands = bands_for(None)
    masks = [band * half for band in (bands.fine, bands.middle) for half in (ODD, ~ODD)]
    places = []
    for colour in itertools.chain(*crops):
        spectra = block_dct(blocks_in(colour)).reshape(len(colour), -1, SIDE**2).astype(np.float32)
        by_lag = []
        for lag in range(1, lags + 1):
            power = (spectra[lag:] - spectra[:-lag]) ** 2
            known = np.isfinite(power[..., 0])
            power[~known] = 0
            mean = power.sum(axis=0) / np.maximum(known.sum(axis=0), 1)[:, None]
            by_lag.append([in_band(mean, mask) for mask in masks])
        places.append(by_lag)
    powers: Floats = np.concatenate(places, axis=-1).reshape(lags, 2, 2, -1)
    return powers[..., (powers > 0).all(axis=(0, 1, 2))]


def _growth(powers: Floats) -> Floats:
    """Return the power of the noise's differences at each lag, until it stops growing.

    Motion makes it grow too, but not at all places, and unequally in the fine band and the middle
    one. So the places are those where it grows least, chosen on one half and measured on the other.
    """
    logs = np.log(powers / powers[0])
    count = max(round(tuning.STILL_SHARE * logs.shape[-1]), tuning.FEWEST_BLOCKS)
    rankings = np.argsort(logs.mean(axis=(0, 1)), axis=-1)[::-1, :count]
    still = np.concatenate([logs[:, :, half, ranking] for half, ranking in enumerate(rankings)], -1)
    fine, middle = still.mean(axis=-1).T
    by_fast_motion = tuning.MOTION_LEAK * (middle - fine)
    by_slow_motion = tuning.SLOW_MOTION_LEAK * (fine - middle - tuning.CHANCE_GROWTH)
    sure = fine - np.maximum(by_fast_motion, by_slow_motion).clip(0)
    error = still[:, 0].std(axis=-1) / np.sqrt(2 * count)
    if len(fine) < 2 or (sure - 3 * error)[1:3].max() < tuning.WEAKEST_SHARED:
        return np.ones(1)
    settled = np.append(np.diff(sure) < tuning.SETTLED, True)
    return np.exp(sure[: settled.argmax() + 1])


def _period(crops: list[Floats]) -> int:
    """Find the lag at which frames are far more alike than at every shorter one; else 0."""
    lags = range(1, min(tuning.LONGEST_PERIOD + 1, crops[0].shape[1] - 1))
    means = (ndimage.uniform_filter(np.nan_to_num(crop), (1, 1, 4, 4)) for crop in crops)
    smooth = [mean[..., 2::4, 2::4] for mean in means]
    changes = [
        sum(np.sum((s[:, lag:] - s[:, :-lag]) ** 2, (0, 2, 3)).mean() for s in smooth)
        for lag in lags
    ]
    return next((lag for lag in lags[1:] if changes[lag - 1] < 0.5 * min(changes[: lag - 1])), 0)
