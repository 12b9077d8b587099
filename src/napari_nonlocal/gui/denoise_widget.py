"""The Denoise widget."""

from functools import partial

import napari
from magicgui.widgets import CheckBox, FloatSpinBox, ProgressBar, PushButton

from napari_nonlocal.api.denoising import Result, denoise
from napari_nonlocal.api.measuring import describe
from napari_nonlocal.gui.background import Task, Worker
from napari_nonlocal.gui.controls import WARNING_COLOUR, Choice, Note, Panel, group
from napari_nonlocal.gui.layers_in import LayerSnapshot, plain
from napari_nonlocal.gui.layers_out import result_layers
from napari_nonlocal.gui.source_picker import SourcePicker
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.recipe import Recipe


class DenoiseWidget(Panel):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = plain(napari_viewer)
        self.source = SourcePicker(self._viewer)
        self.noise, self.warnings = Note(), Note(WARNING_COLOUR)
        self.method = Choice(label="Method", choices=[(m.title, m) for m in METHODS.values()])
        self.hot_pixels = CheckBox(text="Remove hot and dead pixels")
        self.strength = FloatSpinBox(label="Strength", value=1, min=0.01, max=10, step=0.1)
        self.maps = group()
        self.run_button = PushButton(text="Run")
        self.cancel_button = PushButton(text="Cancel", enabled=False)
        self.progress = ProgressBar(value=0)
        self.status = Note()
        form = group(self.method, self.strength, labels=True)
        buttons = group(self.run_button, self.cancel_button, layout="horizontal")
        self.fill(
            self.source,
            self.noise,
            self.warnings,
            form,
            self.hot_pixels,
            self.maps,
            buttons,
            self.progress,
            self.status,
        )
        self.worker = Worker(self.native)

        self.source.updated.connect(self._show_noise)
        self.method.changed.connect(self._list_maps)
        self.run_button.clicked.connect(self.run)
        self.cancel_button.clicked.connect(self.worker.cancel)
        self._list_maps()
        self._show_noise()

    def _show_noise(self) -> None:
        entry = self.source.entry
        self.noise.say(describe(entry.noise) if entry else self.source.waiting_note)
        self.warnings.say("\n".join(entry.report.warnings) if entry else "")

    def _list_maps(self) -> None:
        self.maps.clear()
        for name, entry in self.method.value._maps().items():
            self.maps.append(CheckBox(name=name, tooltip=entry.description))

    def run(self) -> None:
        if self.worker.busy or self.source.layer.value is None:
            return
        try:
            recipe = Recipe(
                method=self.method.value(
                    strength=self.strength.value, remove_hot_pixels=self.hot_pixels.value
                ),
                noise=self.source.entry.noise if self.source.entry else None,
                axes=self.source.axes.value,
                maps=tuple(box.name for box in self.maps if box.value),
            )
        except ValueError as error:
            self._end(error)
            return
        source = LayerSnapshot.of(self.source.layer.value)

        def work(task: Task) -> Result:
            progress = partial(task.post, self._advance)
            return denoise(
                source.data, recipe=recipe, progress=progress, cancel=task.cancel
            ).compute()

        self.run_button.enabled, self.cancel_button.enabled = False, True
        self.status.say("Denoising…")
        self.worker.start(
            work, partial(self._add, source), self._end, partial(self._end, "Cancelled.")
        )

    def _advance(self, done: int, total: int) -> None:
        self.progress.max, self.progress.value = total, done

    def _add(self, source: LayerSnapshot, result: Result) -> None:
        for layer in result_layers(source, result):
            self._viewer.add_layer(layer)
        self._end(f"Done. Noise: {result.recipe.noise}")

    def _end(self, message: object) -> None:
        self.run_button.enabled, self.cancel_button.enabled = True, False
        self.progress.value = 0
        self.status.say(str(message))
