"""The Denoise widget."""

from functools import partial

import napari
from magicgui.widgets import CheckBox, Container, FloatSpinBox, ProgressBar, PushButton
from napari.layers import Image

from napari_nonlocal.api.denoising import Result, denoise
from napari_nonlocal.gui.background import Task, Worker
from napari_nonlocal.gui.controls import Choice, Note, Number, group
from napari_nonlocal.gui.layers_in import LayerSnapshot, axes_options, plain
from napari_nonlocal.gui.layers_out import result_layers
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.noise.models import Gaussian
from napari_nonlocal.recipe import Recipe


class DenoiseWidget(Container):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(labels=False)
        self._viewer = plain(napari_viewer)
        self.layer = Choice(label="Layer", choices=self._layer_choices)
        self.axes = Choice(label="Axes", choices=self._axes_choices)
        self.method = Choice(label="Method", choices=[(m.title, m) for m in METHODS.values()])
        self.sigma = Number(label="Noise σ", tooltip="Leave empty to measure it.")
        self.strength = FloatSpinBox(label="Strength", value=1, min=0.01, max=10, step=0.1)
        self.maps = group()
        self.run_button = PushButton(text="Run")
        self.cancel_button = PushButton(text="Cancel", enabled=False)
        self.progress = ProgressBar(value=0)
        self.status = Note()
        form = group(self.layer, self.axes, self.method, self.sigma, self.strength, labels=True)
        buttons = group(self.run_button, self.cancel_button, layout="horizontal")
        self.extend([form, self.maps, buttons, self.progress, self.status])
        self.native.layout().addStretch()
        self.worker = Worker(self.native)

        self.layer.changed.connect(self.axes.reset_choices)
        self.method.changed.connect(self._list_maps)
        self.run_button.clicked.connect(self.run)
        self.cancel_button.clicked.connect(self.worker.cancel)
        self._list_maps()

    def _layer_choices(self, _: object) -> list[tuple[str, Image]]:
        return [(one.name, one) for one in reversed(self._viewer.layers) if isinstance(one, Image)]

    def _axes_choices(self, _: object) -> list[tuple[str, str]]:
        return [] if self.layer.value is None else axes_options(self.layer.value)

    def _list_maps(self) -> None:
        self.maps.clear()
        for name, entry in self.method.value._maps().items():
            self.maps.append(CheckBox(name=name, tooltip=entry.description))

    def run(self) -> None:
        if self.worker.busy or self.layer.value is None:
            return
        try:
            recipe = Recipe(
                method=self.method.value(strength=self.strength.value),
                noise=None if self.sigma.number is None else Gaussian(self.sigma.number),
                axes=self.axes.value,
                maps=tuple(box.name for box in self.maps if box.value),
            )
        except ValueError as error:
            self._end(error)
            return
        source = LayerSnapshot.of(self.layer.value)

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
