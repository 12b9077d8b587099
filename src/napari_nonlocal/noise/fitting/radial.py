"""The noise's radial spectrum in each opponent colour, where the model's correlation misses it.

Texture only adds power, so a dip is always the noise's own. A rise is believed only in the colour
differences, and only if they show no sign of texture.
"""

from dataclasses import replace

import numpy as np

from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import FREQUENCY, bands_for, power_of
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.covariance import STRONG_CORRELATION_AREA
from napari_nonlocal.noise.fitting.texture import BlockGrid
from napari_nonlocal.noise.models import Correlation, Gaussian, NoiseModel
from napari_nonlocal.noise.sample import Sample
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import Unit, scaled

_RINGS = np.rint(FREQUENCY).astype(int)
_MIDDLE = 5  # the ring below which a dip goes on to the coarsest frequencies
_FRAMES = 4  # pairs of frames in each crop


def with_spectra(model: NoiseModel, sample: Sample, lag: int) -> NoiseModel:
    channel = ChannelNoise.of(model, len(sample.crops[0]))
    if len(channel.colours) < len(sample.crops[0]) or channel.variation.apart:
        return model
    grids, correlation = _opponent_grids(channel, sample, lag), channel.for_methods.correlation
    if not all(grids):
        return model
    unit = Gaussian(1, correlation=correlation)
    is_strong = channel.for_methods.correlation_area > STRONG_CORRELATION_AREA
    if channel.has_local_level and (is_strong or len(grids) > 1):  # the calmest stand for no others
        return model
    if len(grids) == 1 and is_strong:
        # Such a fit is at frequencies where texture is strong, so the calmest blocks cap it.
        (calmest,) = grids[0].ranked_spectra(unit, [(0, tuning.CALMEST_SHARE)])
        most = np.average(calmest[1:], weights=power_of(correlation)[1:].clip(0))
        return scaled(model, float(most) * tuning.CAUTION) if most < tuning.DEEP_DIP else model
    rows = _factors(grids, correlation)
    if len(rows) == 1:
        rows = rows.clip(max=1)
        slope = rows[0, _MIDDLE - 1] / rows[0, _MIDDLE + 1]
        is_clear = rows[0, 1:_MIDDLE].min() < tuning.DEEP_DIP or slope < tuning.CLEAR_SLOPE
        for ring in range(_MIDDLE - 2, 0, -1):  # texture fills the dip, so it is extrapolated
            rows[0, ring] = min(rows[0, ring], rows[0, ring + 1] * min(slope, 1) ** 2)
    else:
        rows[0] = np.minimum(rows[0], rows[0, -3:].mean())
        is_clear = rows[1:, 1].min() > tuning.HIGH_RISE
    if not is_clear or any(grid.shows_texture(unit) for grid in grids[1:]):
        return model
    rows[:, 0] = rows[:, 1] * (rows[:, 1] / rows[:, 2]) ** (1 / 3)  # as on a Gaussian bell
    spectra = tuple(tuple(float(f"{n:.2g}") for n in row) for row in rows.clip(0.01, 1000))
    return replace(model, correlation=replace(correlation, spectra=spectra))


def _opponent_grids(channel: ChannelNoise, sample: Sample, lag: int) -> list[BlockGrid]:
    units, opponents = channel.units_of(sample.crops[0]), []
    for crop in sample.crops:
        standard = map(Unit.standard, units, crop[:, : lag + _FRAMES])
        colours = np.stack([*map(stabilise, standard, channel.noises)])
        opponents.append(np.einsum("oc,c...->o...", dct_matrix(len(crop)), colours))
    return [BlockGrid.of([crop[n, None] for crop in opponents], lag) for n in range(len(units))]


def _factors(grids: list[BlockGrid], correlation: Correlation) -> Floats:
    """Return the calmer blocks' power over the model's, as (colour, ring). Its fine band has 1."""
    unit, expected = Gaussian(1, correlation=correlation), power_of(correlation)
    found = np.array([grid.ranked_spectra(unit, [(0, tuning.CALM_SHARE)])[0] for grid in grids])
    expected = expected.clip(tuning.FAINT_POWER)
    found *= expected / (found[:, bands_for(correlation).fine > 0].mean() + 1e-300)
    powers = [np.bincount(_RINGS, row.clip(tuning.FAINT_POWER)) for row in found]
    return (powers / np.bincount(_RINGS, expected))[:, :-1]
