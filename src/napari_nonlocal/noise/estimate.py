"""Measuring the noise of one channel from a sample of its pixels."""

from dataclasses import dataclass, replace

import numpy as np

from napari_nonlocal.noise import artefacts
from napari_nonlocal.noise.cells import FINE, FREQUENCY, OFF_AXES, SIDE, Cells, Floats
from napari_nonlocal.noise.curve import fit_curve
from napari_nonlocal.noise.models import Correlation, Gaussian, NoiseModel
from napari_nonlocal.noise.spectrum import fit_correlation, power_of

_FEWEST_CELLS = 12
_CELLS_PER_BIN = 100
_MOST_BINS = 16
_SMOOTHED_NOISE = 0.35
_SMOOTHEST_NOISE = 0.92  # anything smoother is as likely to be the specimen
_FEWEST_SPECKS = 0.015
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
# Texture can mimic this much correlation within a frame, and this much between frames.
_WEAKEST_IN_FRAMES, _WEAKEST_IN_DIFFERENCES = 0.06, 0.03


@dataclass(frozen=True)
class Measurement:
    """A model, the (intensity, variance) points that it was fitted to, and doubts on the data."""

    model: NoiseModel
    points: tuple[tuple[float, float], ...] = ()
    warnings: tuple[str, ...] = ()


def measure(blocks: list[Floats]) -> Measurement:
    """Blocks are (colours, consecutive frames, height, width)."""
    # Values beyond float32's square root are no-data marks, and would overflow when squared.
    blocks = [np.where(np.abs(block) < 1e19, block, np.nan) for block in blocks]
    if min(blocks[0].shape[-2:]) < SIDE:
        return _measure_tiny(blocks)
    if artefacts.is_dotted_drawing(blocks):
        return Measurement(Gaussian(0))
    specks = artefacts.speck_share(blocks)
    if specks < _FEWEST_SPECKS:
        warnings = [_NO_NOISE] if specks > 0.002 else []
        return _measure_enlarged(blocks) or Measurement(Gaussian(0), warnings=tuple(warnings))
    in_frames = Cells.of(blocks)
    if len(in_frames) < _FEWEST_CELLS:
        return _measure_tiny(blocks)

    warnings = _pattern_warnings(blocks)
    cells = _best_cells(blocks, in_frames, warnings)
    weakest = _WEAKEST_IN_FRAMES if cells is in_frames else _WEAKEST_IN_DIFFERENCES
    bins = _unclipped_bins(cells, in_frames, blocks, warnings)
    quiet = [cells.quiet_spectrum() for cells in bins]
    intensity, spectra, counts = map(np.array, zip(*quiet, strict=True))
    levels = spectra[:, FINE].mean(axis=1)
    if levels.min() <= 1e-12 * spectra[:, 1:].mean():
        return Measurement(Gaussian(0), warnings=tuple(warnings))

    # Noise has one spectrum at all intensities, so extra coarse power marks a bin as textured.
    coarse = spectra[:, (FREQUENCY > 0) & (FREQUENCY < 5)].mean(axis=1) / levels
    texture = np.maximum(coarse / np.percentile(coarse, 20) - 1, 0)
    trust = counts / (1 + (texture / 0.2) ** 2)
    shape = np.average(spectra / levels[:, None], axis=0, weights=trust)
    correlation = fit_correlation(shape, trust.sum(), weakest)
    if _neighbour_correlation(correlation) > _SMOOTHEST_NOISE:
        return Measurement(Gaussian(0), warnings=(*warnings, _NO_NOISE))
    expected = power_of(correlation or Correlation())
    # The finest frequencies that still hold a fair share of the noise have the least texture.
    audible = OFF_AXES & (expected >= 0.25 * expected[OFF_AXES].max())
    used = audible & (min(5, np.median(FREQUENCY[audible])) <= FREQUENCY)
    variance = (spectra[:, used] / expected[used]).mean(axis=1)
    error = np.hypot(np.sqrt(2 / (counts * used.sum())), 0.15 * np.minimum(texture, 2))
    model = fit_curve(intensity, variance, error, darkest=np.percentile(cells.mean, 1))

    if _neighbour_correlation(correlation) > _SMOOTHED_NOISE:
        warnings.append(_SMOOTHED.format(correlation))
    points = tuple(zip(intensity.tolist(), variance.tolist(), strict=True))
    return Measurement(replace(model, correlation=correlation), points, tuple(warnings))


def _neighbour_correlation(correlation: Correlation | None) -> float:
    """Along the axis where it is weaker."""
    return min(correlation._neighbours) if correlation else 0.0


def _measure_tiny(blocks: list[Floats]) -> Measurement:
    axis = 1 + int(np.argmax(blocks[0].shape[1:]))
    steps = np.concatenate([np.diff(block, axis=axis).ravel() for block in blocks])
    steps = np.abs(steps[np.isfinite(steps)])
    sigma = np.median(steps) / _MEDIAN_OF_ABSOLUTE_NORMAL / np.sqrt(2) if steps.size else 0.0
    return Measurement(Gaussian(sigma))


def _measure_enlarged(blocks: list[Floats]) -> Measurement | None:
    """Repeated pixels look flat like a drawing, but hide a smaller noisy image."""
    shrunk = [artefacts.without_repeated_lines(block) for block in blocks]
    kept = [block for block in shrunk if min(block.shape[-2:]) >= 2 * SIDE]
    if not kept or len(np.unique(kept[0])) <= 5 or artefacts.speck_share(kept) < 0.1:
        return None
    factors = np.divide(blocks[0].shape[-2:], np.max([block.shape[-2:] for block in kept], axis=0))
    y, x = (tuple((1 - np.arange(1, factor - 0.1) / factor).round(3)) for factor in factors)
    correlation, small = Correlation(y=y, x=x), measure(kept)
    warnings = (*small.warnings, _SMOOTHED.format(correlation))
    return Measurement(replace(small.model, correlation=correlation), small.points, warnings)


def _best_cells(blocks: list[Floats], in_frames: Cells, warnings: list[str]) -> Cells:
    """Frame differences, which cancel still texture, unless they would cancel noise as well."""
    frames = blocks[0].shape[1]
    if frames == 1:
        return in_frames
    if artefacts.repeated_share(blocks) > 0.1:
        warnings.append(_REPEATED)
        return in_frames
    differences = Cells.of(blocks, lag=1)
    if len(differences) < _FEWEST_CELLS:
        return in_frames
    if frames > 2 and len(farther := Cells.of(blocks, lag=2)) >= _FEWEST_CELLS:
        near, far = (np.median(c.power[:, FINE].mean(axis=1)) for c in (differences, farther))
        if near < 0.75 * far:
            warnings.append(_BLENDED)
            return in_frames
    return differences


def _unclipped_bins(
    cells: Cells, in_frames: Cells, blocks: list[Floats], warnings: list[str]
) -> list[Cells]:
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    clipped = np.zeros(len(cells), bool)
    for level, end in (
        (artefacts.saturation_level(values), "top"),
        (artefacts.floor_level(values, in_frames), "bottom"),
    ):
        if level is not None:
            warnings.append(_CLIPPED.format(level, end, np.mean(values == level)))
            clipped |= (cells.highest == level) | (cells.lowest == level)
    bins = _intensity_bins(cells.mean)
    # Where many cells are clipped, the others are those whose noise happened to be small.
    clean = [members[~clipped[members]] for members in bins if clipped[members].mean() < 0.4]
    enough = sum(map(len, clean)) >= max(_FEWEST_CELLS, 0.05 * len(cells))
    return [cells[members] for members in (clean if enough else bins)]


def _intensity_bins(means: Floats) -> list[np.ndarray]:
    """Halfway between equal counts and equal widths: bright pixels are few, but matter most."""
    order = np.argsort(means, kind="stable")
    low, high = np.percentile(means, [0.5, 99.5])
    by_width = np.clip((means[order] - low) / (high - low), 0, 1) if high > low else 0
    position = (np.linspace(0, 1, len(means)) + by_width) / 2
    edges = [0]
    for edge in np.searchsorted(position, np.linspace(0, 1, _MOST_BINS + 1)[1:-1]):
        if min(edge - edges[-1], len(means) - edge) >= _CELLS_PER_BIN:
            edges.append(int(edge))
    return np.split(order, edges[1:])


def _pattern_warnings(blocks: list[Floats]) -> list[str]:
    warnings = [
        _STRIPES.format(lines, strength)
        for axis, lines in enumerate(("Row", "Column"))
        if (strength := artefacts.stripe_strength(blocks, axis)) > 0.25
    ]
    if artefacts.blockiness(blocks) > 1.12:
        warnings.append(_COMPRESSED)
    return warnings


_NO_NOISE = "No noise was found, so nothing is changed. The data may be smoothed already."
_SMOOTHED = (
    "The data look smoothed, upsampled or demosaiced ({}). The model allows for it, but raw data "
    "denoise better."
)
_COMPRESSED = "The data look compressed (8×8 blocks, as in JPEG or video). Raw data denoise better."
_REPEATED = (
    "Some frames are repeated exactly. Remove the duplicates, or denoise with across='none'."
)
_BLENDED = (
    "Neighbouring frames share their noise: they look smoothed, interpolated or compressed across "
    "frames. Try across='none'."
)
_CLIPPED = (
    "The data are clipped at {:g}, the {} of their range ({:.2%} of pixels). Intensities near it "
    "are biased, and are left out of the noise estimate where possible."
)
_STRIPES = "{} stripes, about {:.1f} times the noise, will be kept as structure. Destripe first."
