"""Plots of the measured noise, each drawn on matplotlib axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.drawing import BLUE, GREEN, ORANGE
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import NoiseModel

_COLOURS = {"red": "#e8554e", "green": GREEN, "blue": BLUE}


def over_intensity(found: Measurement, model: NoiseModel, axes: Any) -> None:
    models = model.variation.colours if model.variation else ()
    if models and found.colours:
        for (name, shade), colour, own in zip(
            _COLOURS.items(), found.colours, models, strict=False
        ):
            if colour.points:
                axes.scatter(*np.transpose(colour.points), 16, color=shade)
                _curve(axes, colour, own, color=shade, label=name)
    elif found.points:
        axes.plot(*np.transpose(found.points), "o", color=BLUE, markersize=4, label="measured")
        _curve(axes, found, model, color=ORANGE, label="model")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])


def _curve(axes: Any, found: Measurement, model: NoiseModel, **style: str) -> None:
    intensity = np.array([x for x, _ in found.points])
    margin = 0.03 * np.ptp(intensity) or 1.0
    curve = np.linspace(intensity.min() - margin, intensity.max() + margin)
    axes.plot(curve, model.variance(curve), **style)


def over_frames(levels: tuple[tuple[int, float], ...], axes: Any) -> None:
    axes.plot(*np.transpose(levels), "o", color=BLUE, markersize=3)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])


def over_field(levels: NDArray[np.float64], axes: Any) -> None:
    """Blank where the sample had nothing."""
    known = levels[np.isfinite(levels)]
    low, high = np.percentile(known, [2, 98]) if known.size else (0, 1)
    picture = axes.imshow(levels, cmap="viridis", vmin=low, vmax=high, interpolation="nearest")
    axes.set(xticks=[], yticks=[])
    axes.figure.colorbar(picture, cax=axes.inset_axes([1.04, 0, 0.05, 1]))
