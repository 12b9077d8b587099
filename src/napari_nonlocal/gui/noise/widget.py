"""The Noise widget: what was measured, and the model to edit."""

from dataclasses import fields
from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import LineEdit, PushButton

from napari_nonlocal.gui.layers.sources import plain
from napari_nonlocal.gui.parts.controls import WARNING_COLOUR, Choice, Note, Number, Panel, group
from napari_nonlocal.gui.parts.noise_book import BOOK
from napari_nonlocal.gui.parts.plot import BLUE, ORANGE, Plot
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.noise.estimate import Measurement
from napari_nonlocal.noise.models import (
    Correlation,
    Gamma,
    Gaussian,
    NoiseModel,
    Poisson,
    PoissonGaussian,
)

_KINDS = [
    ("Gaussian (constant)", Gaussian),
    ("Poisson (photons)", Poisson),
    ("Poisson–Gaussian (camera)", PoissonGaussian),
    ("Gamma (speckle)", Gamma),
]
_PARAMETERS = {
    "sigma": ("σ", "The standard deviation, in the data's units."),
    "gain": ("Gain", "Counts for each photon."),
    "offset": ("Offset", "The value without light. A measured one is the darkest area's."),
    "read_sigma": ("Read σ", "The standard deviation at the offset."),
    "looks": ("Looks", "The squared ratio of the signal to its noise."),
}
_LAGS_HELP = "Between pixels 1, 2, … apart, separated by spaces. Empty means none."


class NoiseWidget(Panel):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        viewer = plain(napari_viewer)
        super().__init__()
        self.source = SourcePicker(viewer)
        self.channel = Choice(label="Channel", choices=self._channel_choices)
        self.plot = Plot(viewer)
        self.kind = Choice(label="Model", choices=_KINDS)
        self.numbers = {
            name: Number(label=label, tooltip=tip) for name, (label, tip) in _PARAMETERS.items()
        }
        self.lags = {
            axis: LineEdit(label=f"Correlation {axis.upper()}", tooltip=_LAGS_HELP) for axis in "yx"
        }
        self.editor = group(self.kind, *self.numbers.values(), *self.lags.values(), labels=True)
        self.reset_button = PushButton(text="Measure again", tooltip="This drops your edits.")
        self.summary, self.warnings = Note(), Note(WARNING_COLOUR)
        self.source.append(self.channel)
        self.fill(
            self.source, self.plot, self.summary, self.warnings, self.editor, self.reset_button
        )

        self.source.updated.connect(self._show)
        self.channel.changed.connect(self._show)
        self.kind.changed.connect(self._convert)
        self.reset_button.clicked.connect(self.source.measure_again)
        for field in (*self.numbers.values(), *self.lags.values()):
            field.native.editingFinished.connect(self._apply_edits)
        self._show()

    def _channel_choices(self, _: object) -> list[int]:
        return list(range(len(self.source.entry.models) if self.source.entry else 1))

    def _show(self) -> None:
        entry = self.source.entry
        with self.channel.changed.blocked():
            self.channel.reset_choices()
        self.channel.visible = len(self.channel.choices) > 1
        self.editor.enabled = entry is not None
        model = entry.models[self.channel.value] if entry else Gaussian(0)
        with self.kind.changed.blocked():
            self.kind.value = type(model)
        for name, field in self.numbers.items():
            field.visible = hasattr(model, name)
            field.show_number(getattr(model, name, None))
        for axis, field in self.lags.items():
            field.value = " ".join(map(str, getattr(model.correlation, axis, ())))

        measurement = entry.report.channels[self.channel.value] if entry else Measurement(model)
        edited = "Edited: " if model != measurement.model else ""
        self.summary.say(f"{edited}{model}" if entry else self.source.waiting_note)
        self.warnings.say("\n".join(measurement.warnings))
        self.plot.draw(partial(_draw, measurement, model), "Intensity", "Noise variance")

    def _convert(self) -> None:
        """Start the new kind of model from the same variance at mid intensity."""
        if not (entry := self.source.entry):
            return
        old = entry.models[self.channel.value]
        points = entry.report.channels[self.channel.value].points
        middle = points[len(points) // 2][0] if points else 1.0
        variance, middle = float(old.variance(middle)) or 1.0, abs(middle) or 1.0
        first = {Gaussian: variance**0.5, Gamma: middle**2 / variance}
        kind = self.kind.value
        self._store(kind(first.get(kind, variance / middle), correlation=old.correlation))

    def _apply_edits(self) -> None:
        kind = self.kind.value
        try:
            names = [field.name for field in fields(kind) if field.name in self.numbers]
            values = {name: self.numbers[name].number or 0.0 for name in names}
            y, x = (tuple(map(float, field.value.split())) for field in self.lags.values())
            self._store(kind(**values, correlation=Correlation(y=y, x=x) if y or x else None))
        except ValueError as error:
            self.summary.say(f"Not applied: {error}")

    def _store(self, model: NoiseModel) -> None:
        if self.source.key and self.source.entry:
            BOOK.put(self.source.key, self.source.entry.edited(self.channel.value, model))
            self._show()


def _draw(measurement: Measurement, model: NoiseModel, axes: Any) -> None:
    if not measurement.points:
        return
    intensity, variance = np.transpose(measurement.points)
    margin = 0.03 * np.ptp(intensity) or 1.0
    curve = np.linspace(intensity.min() - margin, intensity.max() + margin)
    axes.plot(intensity, variance, "o", color=BLUE, markersize=4, label="measured")
    axes.plot(curve, model.variance(curve), color=ORANGE, label="model")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
