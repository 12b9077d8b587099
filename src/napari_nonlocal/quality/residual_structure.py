"""What a residual of noise alone cannot do: last, line up with edges, or follow the specimen.

Those three tests need no level of the noise, so they hold when its model is wrong. The fourth,
for more power than the noise has, does need it. Each looks at three subbands of the plane.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.noise.covariance import peak_power
from napari_nonlocal.noise.frequency_response import FREQUENCIES, plane_response, plane_spectrum
from napari_nonlocal.noise.models import Correlation
from napari_nonlocal.quality import Sums

_WIDTHS = 0.7, 1.5, 3.0, 6.0  # pixels: the Gaussians between which the subbands lie
_BLURS = [gaussian_taps(width, cut=2.5) for width in _WIDTHS]
_CLEAR = 16.0  # times the noise's power, from which noise adds little to a detail
_CHANCE = 3.0  # standard errors that are taken off each figure
_RING = 1 / 16  # cycles per pixel between the factors of `Correlation.spectra`


class Figures(NamedTuple):
    """Each is the least that the evidence allows, in the subband where it is highest."""

    excess: float  # of the residual's power over the noise's, as a share
    persistence: float  # the correlation between frames that share no noise
    orientation: float  # the residual's power across the result's edges, less that along them
    dimming: float  # the share of clear detail that went into the residual


def sums(residual: Block, image: Block, sigma: Block, correlation: Correlation) -> Sums:
    """Blocks are (colours, frames, height, width). The residual is in σ, and NaN in gaps."""
    gaps = np.isnan(residual)
    own, specimen = (
        [smooth(np.where(gaps, 0, one), taps) for taps in _BLURS] for one in (residual, image)
    )
    lag = 1 + len(correlation.t or correlation.z)
    near_gaps = smooth(gaps.astype(np.float32), _BLURS[-1]) if gaps.any() else np.zeros_like(image)
    names = "pixels", "power", "paired_pixels", "product", "detail", "detail_lost"
    found = np.zeros((len(names), len(_WIDTHS) - 1))
    for n, (power, _) in enumerate(_noise_in_subbands(correlation)):
        margin = math.ceil(1.5 * _WIDTHS[n + 1])  # a mirror would count pixels twice
        inner = np.s_[..., margin:-margin, margin:-margin]
        if not (valid := ~gaps[inner]).any():
            continue
        lost = (own[n] - own[n + 1])[inner] * valid / np.float32(power**0.5)
        detail = ((specimen[n] - specimen[n + 1]) / sigma)[inner] / np.float32(power**0.5)
        detail *= near_gaps[inner] < 1e-4
        detail *= smooth(detail**2, _BLURS[n + 1]) > _CLEAR
        found[:, n] = (
            valid.sum(),
            _inner(lost, lost),
            np.sum(valid[:, lag:] & valid[:, :-lag]),
            _inner(lost[:, lag:], lost[:, :-lag]),
            _inner(detail, detail),
            _inner(detail, lost),
        )
    return dict(zip(names, found, strict=True)) | _orientation_sums(
        own[0], specimen[0], near_gaps < 1e-4
    )


def white_level(residual: Block, correlation: Correlation) -> Block:
    """Return the local power of the finest detail over the noise's. A lens passes little there."""
    known = np.isfinite(residual).astype(np.float32)
    finest = (filled := np.nan_to_num(residual)) - smooth(filled, _BLURS[0])
    expected = np.mean((1 - plane_response(_BLURS[0])) ** 2 * _spectrum(correlation))
    power, share = (smooth(one, _BLURS[-1]) for one in (finest**2, known))
    return power / (np.float32(expected) * share + 1e-6)


def figures(total: Sums, correlation: Correlation) -> Figures:
    shared = peak_power(correlation.t or correlation.z)
    area = shared * np.array([area for _, area in _noise_in_subbands(correlation)])
    with np.errstate(divide="ignore", invalid="ignore"):
        power = total["power"] / total["pixels"]
        excess = power - 1 - _CHANCE * np.sqrt(2 * area / total["pixels"])
        persistence = total["product"] / total["paired_pixels"] / power
        persistence -= _CHANCE * np.sqrt(area / total["paired_pixels"])
        doubt = _CHANCE * np.sqrt(area * power * total["detail"])
        dimming = (total["detail_lost"] - doubt) / (total["detail"] + total["detail_lost"].clip(0))
        orientation = np.divide(total["aligned"], total["slopes"])
        orientation -= _CHANCE * np.sqrt(np.divide(area[0], total["sloped_pixels"]))
    highest = (
        np.nan_to_num(one, posinf=0, neginf=0).max()
        for one in (excess, persistence, orientation, dimming)
    )
    return Figures(*(max(float(one), 0) for one in highest))


def _orientation_sums(residual: Block, image: Block, valid: Block) -> Sums:
    """Compare the structure tensors of the two, in every third frame."""
    residual, image, valid = residual[:, ::3], image[:, ::3], valid[:, ::3, 1:-1, 1:-1]
    if not valid.any():
        return dict.fromkeys(("aligned", "slopes", "sloped_pixels"), 0.0)
    *own, slopes = _structure_tensor(residual)
    *edges, strength = (smooth(part, _BLURS[1]) for part in _structure_tensor(image))
    # Noise may have a direction of its own, such as a scanner's lines.
    aligned = sum(
        _inner((part - part[valid].mean()) * valid, edge / (strength + 1e-20))
        for part, edge in zip(own, edges, strict=True)
    )
    return {"aligned": aligned, "slopes": _inner(slopes, valid), "sloped_pixels": valid.sum()}


def _structure_tensor(block: Block) -> tuple[Block, Block, Block]:
    """Return the squared gradient as a vector of twice its angle, and that vector's length."""
    y = block[..., 2:, 1:-1] - block[..., :-2, 1:-1]
    x = block[..., 1:-1, 2:] - block[..., 1:-1, :-2]
    return x * x - y * y, 2 * x * y, x * x + y * y


def _inner(first: Block, second: Block) -> float:
    return float(np.sum(first * second, dtype=np.float64))


@lru_cache(maxsize=16)
def _noise_in_subbands(correlation: Correlation) -> list[tuple[float, float]]:
    """Return the power of unit noise in each, and how many pixels make one independent sample."""
    subbands = (plane_response(fine) - plane_response(coarse) for fine, coarse in pairwise(_BLURS))
    powers = [gain**2 * _spectrum(correlation) for gain in subbands]
    return [(float(one.mean()), float(np.mean(one**2) / one.mean() ** 2)) for one in powers]


def _spectrum(correlation: Correlation) -> Floats:
    spectrum = plane_spectrum(correlation).clip(0.01)
    if correlation.spectra:
        rings = np.hypot(FREQUENCIES[:, None], FREQUENCIES) / _RING
        factors = [np.interp(rings, range(len(row)), row) for row in correlation.spectra]
        spectrum *= np.mean(factors, axis=0)
    return spectrum
