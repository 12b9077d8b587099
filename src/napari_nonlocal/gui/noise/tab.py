"""The Noise tab: what was measured, and the model to edit."""

from dataclasses import fields, replace
from functools import partial

import napari
from magicgui.widgets import CheckBox, LineEdit, PushButton

from napari_nonlocal.api import noise_plots
from napari_nonlocal.gui.parts.controls import Choice, Group, Note, Number, Page
from napari_nonlocal.gui.parts.plot import Plot
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.wording import channel_titles, for_axes
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import (
    Correlation,
    Gamma,
    Gaussian,
    NoiseModel,
    Poisson,
    PoissonGaussian,
    Variation,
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
_VARIATIONS = {
    "frames": ("Varies over frames", "Its level is measured in each frame or slice."),
    "field": ("Varies over the field", "Its level is measured from place to place."),
    "pixels": ("Varies by pixel", "Noisy pixels, as on an sCMOS camera, count for less."),
}
_LAGS_HELP = "Between pixels 1, 2, … apart, separated by spaces. Empty means none."


class NoiseTab(Page):
    def __init__(self, viewer: napari.Viewer, source: SourcePicker) -> None:
        super().__init__()
        self._source, self._axes = source, ""
        self.channel = Choice(label="Channel")
        self.plot = Plot(viewer)
        self.frames_plot = Plot(viewer, 130)
        self.field_plot = Plot(viewer, 170)
        self.kind = Choice(label="Model", choices=_KINDS)
        self.numbers = {
            name: Number(label=label, tooltip=tip) for name, (label, tip) in _PARAMETERS.items()
        }
        self.lags = {
            axis: LineEdit(label=f"Correlation {axis.upper()}", tooltip=_LAGS_HELP) for axis in "yx"
        }
        self.varies = {
            name: CheckBox(text=text, tooltip=tip) for name, (text, tip) in _VARIATIONS.items()
        }
        model = Group(self.kind, *self.numbers.values(), *self.lags.values(), labels=True)
        self.editor = Group(model, *self.varies.values())
        self.reset_button = PushButton(text="Measure again", tooltip="This drops your edits.")
        self.summary, self.warnings = Note(), Note()
        self._channels = Group(self.channel, labels=True)
        self.fill(
            self._channels,
            self.summary,
            self.warnings,
            self.plot,
            self.frames_plot,
            self.field_plot,
            self.editor,
            self.reset_button,
        )

        self._source.updated.connect(self._follow)
        self.channel.changed.connect(self._show)
        self.kind.changed.connect(self._convert)
        self.reset_button.clicked.connect(self._source.measure_again)
        for field in (*self.numbers.values(), *self.lags.values()):
            field.native.editingFinished.connect(self._apply_edits)
        for box in self.varies.values():
            box.changed.connect(self._apply_edits)

    def _follow(self) -> None:
        selection, entry = self._source.selection, self._source.entry
        numbers = range(len(entry.models) if entry else 1)
        names = channel_titles(selection) if selection and entry else [""]
        self._axes = selection.axes if selection else ""
        for name, box in self.varies.items():
            box.text = for_axes(_VARIATIONS[name][0], self._axes)
        # Sibling layers are told apart by the selection, and their names are in the layer list.
        own = selection.channel if selection and entry and len(selection.layers) > 1 else None
        self.channel.offer([*zip(names, numbers, strict=True)], own)
        self._channels.visible = len(numbers) > 1 and own is None
        self._show()

    def _show(self) -> None:
        entry = self._source.entry
        self.editor.enabled = entry is not None
        model = entry.models[self.channel.value] if entry else Gaussian(0)
        with self.kind.changed.blocked():
            self.kind.value = type(model)
        for name, field in self.numbers.items():
            field.visible = hasattr(model, name)
            field.show_number(getattr(model, name, None))
        for axis, field in self.lags.items():
            field.value = " ".join(map(str, getattr(model.correlation, axis, ())))
        for name, box in self.varies.items():
            with box.changed.blocked():
                box.value = getattr(model.variation, name, False)

        measurement = entry.report.channels[self.channel.value] if entry else Measurement(model)
        edited = "Edited: " if model != measurement.model else ""
        self.summary.say(
            for_axes(f"{edited}{model}", self._axes) if entry else self._source.waiting_note
        )
        hints = entry.report.hints if entry else ()
        texts = (warning.text for warning in (*hints, *measurement.warnings))
        self.warnings.warn(for_axes("\n".join(texts), self._axes))
        self.plot.draw(
            partial(noise_plots.over_intensity, measurement, model), "Intensity", "Noise variance"
        )
        frames, picture = measurement.profile
        self.frames_plot.visible, self.field_plot.visible = bool(frames), picture is not None
        if frames:
            self.frames_plot.draw(
                partial(noise_plots.over_frames, frames),
                for_axes("Frame", self._axes),
                "Relative σ",
            )
        if picture is not None:
            self.field_plot.draw(
                partial(noise_plots.over_field, picture), "Relative σ over the field"
            )

    def _convert(self) -> None:
        """Start the new kind of model from the same variance at mid intensity."""
        if not (entry := self._source.entry):
            return
        old = entry.models[self.channel.value]
        points = entry.report.channels[self.channel.value].points
        middle = points[len(points) // 2][0] if points else 1.0
        variance, middle = float(old.variance(middle)) or 1.0, abs(middle) or 1.0
        first = {Gaussian: variance**0.5, Gamma: middle**2 / variance}
        kind = self.kind.value
        new = kind(first.get(kind, variance / middle), correlation=old.correlation)
        self._store(replace(new, variation=self._variation(Variation())))

    def _apply_edits(self) -> None:
        if not (entry := self._source.entry):
            return
        kind, old = self.kind.value, entry.models[self.channel.value]
        try:
            names = [field.name for field in fields(kind) if field.name in self.numbers]
            values = {name: self.numbers[name].number or 0.0 for name in names}
            y, x = (tuple(map(float, field.value.split())) for field in self.lags.values())
            lags = replace(old.correlation or Correlation(), y=y, x=x)
            new = kind(**values, correlation=None if lags == Correlation() else lags)
            # A model that the user types holds for every colour.
            kept = old.variation if new == replace(old, variation=None) else None
            self._store(replace(new, variation=self._variation(kept or Variation())))
        except ValueError as error:
            self.summary.warn(f"Not applied: {error}")

    def _variation(self, others: Variation) -> Variation:
        return replace(others, **{name: box.value for name, box in self.varies.items()})

    def _store(self, model: NoiseModel) -> None:
        if (selection := self._source.selection) and (entry := self._source.entry):
            self._source.store(selection.key, entry.edited(self.channel.value, model))
            self._show()
