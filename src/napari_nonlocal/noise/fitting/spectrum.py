"""Telling correlated noise from texture by the shape of the power spectrum.

Texture fades towards high frequencies and leaves white noise as a flat floor there. Only noise
that is itself correlated makes the floor slope.
"""

import numpy as np
from scipy import optimize

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import FINE, FREQUENCY, OFF_AXES, SIDE, TAIL, bands_for, power_of
from napari_nonlocal.noise.covariance import dct_powers
from napari_nonlocal.noise.models import Correlation

_TOP = OFF_AXES & (FREQUENCY < 2.5)
_STRONGEST = 0.95  # the bound of the fit
_NEGLIGIBLE = 0.005  # a correlation that is left out of the model


def fit_correlation(spectrum: Floats, blocks: float, weakest: float) -> Correlation | None:
    """Find the correlation behind the mean spectrum of some blocks, if it reaches `weakest`."""
    spectrum = np.maximum(spectrum / spectrum[OFF_AXES].mean(), 1e-3)
    rough = optimize.least_squares(
        lambda p: np.log(np.abs(power_of(_bell(p[1], p[2]))[FINE]) / spectrum[FINE] + 1e-12) + p[0],
        [0.0, 0.1, 0.1],
        bounds=([-20, -0.4, -0.4], [20, 0.7, 0.7]),
    )
    _, y, x = rough.x
    weakest = max(weakest, tuning.CORRELATION_ERROR / np.sqrt(blocks))
    if max(abs(y), abs(x)) < weakest:
        return None
    if max(y, x) < tuning.STRONG_CORRELATION:
        return _rounded(_bell(y, x))

    # Strongly correlated noise has its variance at the frequencies that it shares with the signal.
    def misfit(p: Floats) -> Floats:
        log_variance, y, x, shape, texture, *centre = p
        noise = np.exp(log_variance) * power_of(_bell(y, x, shape, *centre))[OFF_AXES]
        model = noise + texture * FREQUENCY[OFF_AXES] ** -3.0
        errors = (model - spectrum[OFF_AXES]) / (spectrum[OFF_AXES] + 0.2)
        return np.append(errors, 0.1 * (shape - 2))

    lowest, highest = [-5, -0.4, -0.4, 1, 0], [10, _STRONGEST, _STRONGEST, 3, np.inf]
    best = optimize.least_squares(misfit, [0.5, y, x, 2, 0.1], bounds=(lowest, highest))
    # Deconvolution and back-projection leave a band of noise, which texture cannot mimic.
    start, bounds = [0.5, y + 0.2, x + 0.2, 2, 0.1, 1.0], ([*lowest, 0], [*highest, np.pi / 2])
    band = optimize.least_squares(misfit, start, bounds=bounds)
    _, y, x, shape, _, *centre = (band if band.cost < tuning.BAND_COST * best.cost else best).x
    found = _bell(y, x, shape, *centre)
    return _rounded(found if centre else _capped(found, spectrum))


def _capped(correlation: Correlation, spectrum: Floats) -> Correlation:
    """Cut off a bell's top where it exceeds the spectrum. Cubic interpolation leaves a flat one."""
    expected, fine = power_of(correlation), bands_for(correlation).fine
    share = tuning.TOP_MARGIN * spectrum[_TOP].mean() / expected[_TOP].mean() / (spectrum @ fine)
    if share >= 1:
        return correlation
    lags = {}
    for name, along in (("y", correlation.y), ("x", correlation.x)):
        powers = np.fft.hfft([1, *along], 64)
        top = dct_powers(SIDE, along)[1:3].mean() * np.sqrt(share)
        covariances = np.fft.ihfft(powers.clip(max=top)).real
        lags[name] = tuple(covariances[1:SIDE] / covariances[0])
    return Correlation(y=lags["y"], x=lags["x"])


def fit_tail(spectrum: Floats) -> Correlation | None:
    """Find a correlation from the finest frequencies alone, which no coarser one contradicts."""
    logs = np.log(spectrum / spectrum[TAIL].mean() + 1e-12)

    def misfit(p: Floats) -> Floats:
        expected = np.maximum(power_of(_bell(*p)), 1e-9)
        excess = np.log(expected / expected[TAIL].mean()) - logs
        return np.append(excess[TAIL], np.maximum(excess[~TAIL][1:], 0))

    lags = optimize.least_squares(misfit, [0.1, 0.1], bounds=(0, tuning.STRONGEST_IN_TAIL)).x
    lags *= tuning.CAUTION
    return _rounded(_bell(*lags)) if lags.max() > tuning.WEAKEST_IN_TAIL else None


def _bell(y: float, x: float, shape: float = 2.0, centre: float = 0.0) -> Correlation:
    """Make a correlation that falls as a Gaussian for shape 2, and exponentially for 1.

    Its spectrum is a bell around the frequency `centre`, in radians per pixel.
    """
    distances = np.arange(1, SIDE)
    wave = np.cos(centre * distances)
    lags = (np.append(one, max(one, 0) ** distances[1:] ** shape) * wave for one in (y, x))
    return Correlation(**dict(zip("yx", map(tuple, lags), strict=True)))


def _rounded(correlation: Correlation) -> Correlation:
    y, x = (
        tuple(np.trim_zeros(np.round(lags, 3) * (np.abs(lags) >= _NEGLIGIBLE), "b").tolist())
        for lags in (correlation.y, correlation.x)
    )
    return Correlation(y=y, x=x)


def weaker_correlation(correlation: Correlation | None) -> float:
    """Return the correlation of neighbours along the axis where it is weaker."""
    return min(correlation._neighbours) if correlation else 0.0
