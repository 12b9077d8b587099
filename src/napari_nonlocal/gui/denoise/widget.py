"""The Denoise widget."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import napari
from magicgui.widgets import ProgressBar, PushButton
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from napari_nonlocal.api.measuring import describe
from napari_nonlocal.api.parts import compile_ahead, expected_seconds, seconds_by_effort
from napari_nonlocal.gui.denoise import gallery, recipe_tools
from napari_nonlocal.gui.denoise.live_preview import LivePreview
from napari_nonlocal.gui.denoise.runs import Runner, duration, fits_in_memory, result_bytes
from napari_nonlocal.gui.denoise.settings_form import RecipeForm
from napari_nonlocal.gui.layers.sources import axes_options, is_temporary, plain
from napari_nonlocal.gui.layers.view_box import preview_box
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import WARNING_COLOUR, Note, Panel, Toggle, group
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.io import names
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.scratch import scratch_bytes, scratch_note

_COMPILING_AFTER_MILLISECONDS = 1200
_COMPILING = "Compiling and measuring in the background; a method's first use takes longest."


class _Costs(NamedTuple):
    seconds: float
    by_effort: dict[str, float]
    scratch: int


def _costs(request: Request) -> _Costs:
    planned, control = request.planned, Control()
    by_effort = seconds_by_effort(planned, control)
    seconds = by_effort.get(getattr(planned.recipe.method, "effort", "")) or expected_seconds(
        planned, control
    )
    return _Costs(
        seconds, by_effort, scratch_bytes(planned.job, planned.source.array, control.threads)
    )


class DenoiseWidget(Panel):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = plain(napari_viewer)
        self.source = SourcePicker(self._viewer)
        self.noise, self.warnings = Note(), Note(WARNING_COLOUR)
        self.noise.tooltip = "The Noise widget shows how it was measured, and lets you edit it."
        self.form = RecipeForm()
        self.preview_button = Toggle(
            text="Preview", tooltip="Of the view, or of a rectangle in the selected shapes layer."
        )
        self.try_button = PushButton(
            text="Try all…", tooltip="Every method or strength, side by side."
        )
        self.run_button = PushButton(text="Run", tooltip="Denoise the whole layer.")
        self.cancel_button = PushButton(text="Cancel")
        self.progress = ProgressBar(value=0, max=100)
        self.running = group(self.progress, self.cancel_button, layout="horizontal")
        self.choices, self.cost, self.status = Note(), Note(), Note()
        self.tools = recipe_tools.RecipeTools()
        buttons = group(self.preview_button, self.try_button, self.run_button, layout="horizontal")
        upper = self.source, self.noise, self.warnings, self.form, self.choices, buttons
        self.fill(*upper, self.running, self.cost, self.status, *self.form.folds, self.tools)
        self.running.visible = False

        self.preview = LivePreview(self._viewer, self.native, self.status.say)
        self.runner = Runner(self._viewer, self.native, self._advance, self._end)
        self.gallery: gallery.Gallery | None = None
        self._loaded = Recipe()
        self._started = 0.0
        self._estimator = Worker(self.native)
        self._slow = QTimer(self.native, singleShot=True, interval=_COMPILING_AFTER_MILLISECONDS)
        self._slow.timeout.connect(
            lambda: self.cost.say(_COMPILING) if self._estimator.busy and self.source.key else None
        )

        for signal in (self.source.updated, self.form.edited, self.preview_button.native.toggled):
            signal.connect(self._refresh)
        self.tools.fix_noise.changed.connect(self._release_loaded_noise)
        self.on_close(lambda: self.preview_button.native.setChecked(False))
        for button, action in (
            (self.run_button, self.run),
            (self.cancel_button, self.runner.worker.cancel),
            (self.try_button, self._try_all),
            (self.tools.load_button, self._load),
            (self.tools.save_button, self._save),
            (self.tools.copy_button, self._copy),
            (self.tools.layers_button, self._run_selected),
            (self.tools.folder_button, self._run_folder),
        ):
            button.clicked.connect(partial(self._attempt, action))
        self._refresh()

    def _attempt(self, action: Callable[[], object], *_: object) -> None:
        try:
            action()
        except (ValueError, TypeError, OSError) as error:
            self.status.say(str(error))

    def _request(self) -> Request:
        if self.source.key is None:
            raise ValueError(self.source.waiting_note)
        recipe = replace(self.form.recipe, noise=self._loaded.noise)
        return Request.of(self.source.layer.value, self.source.axes.value, recipe)

    def _portable_recipe(self) -> Recipe:
        """For other data: their own noise, unless this one is to be used."""
        recipe = (
            self._request().recipe
            if self.source.key
            else replace(self.form.recipe, noise=self._loaded.noise)
        )
        entry = self.source.entry
        is_fixed = self.tools.fix_noise.value or (entry is not None and entry.is_edited)
        return recipe if is_fixed else replace(recipe, noise=None)

    def _refresh(self, *_: object) -> None:
        entry, fixed = self.source.entry, self._loaded.noise
        origin = (
            "From the recipe" if fixed else "Edited noise" if entry and entry.is_edited else "Noise"
        )
        noise = fixed or (entry.noise if entry else None)
        summary = describe(noise) if noise else ""
        separator = ":\n" if "\n" in summary else ": "
        self.noise.say(origin + separator + summary if noise else self.source.waiting_note)
        self._estimator.cancel()
        self.choices.say("")
        self.form.effort.show_times({})
        try:
            request = self._request() if noise and self.source.key else None
        except ValueError as error:
            self.cost.say(str(error))
            return
        method = request.recipe.method if request else None
        self.warnings.say("\n".join(entry.report.warnings_for(method)) if entry else "")
        self.cost.say("")
        if request and self.preview_button.native.isChecked():
            self.preview.follow(self.source.layer.value, request)
        else:
            self.preview.stop()
        if request:
            self._slow.start()
            self._estimator.start(
                lambda _: _costs(request),
                partial(self._show_cost, request),
                lambda error: self.cost.say(str(error)),
            )
        elif self.source.key is None:
            kind = self.form.method.value
            self._estimator.start(
                lambda task: compile_ahead(kind(), task.cancel), lambda _: None, lambda _: None
            )

    def _show_cost(self, request: Request, costs: _Costs) -> None:
        size = result_bytes(request)
        amount = f"{size / 1e9:.1f} GB" if size > 1e9 else f"{max(size / 1e6, 1):.0f} MB"
        place = "" if fits_in_memory(request) else ", so it goes to disk"
        self.choices.say(request.planned.choices)
        self.form.effort.show_times({name: duration(one) for name, one in costs.by_effort.items()})
        text = f"Takes about {duration(costs.seconds)}. The result is {amount}{place}."
        self.cost.say(f"{text} {scratch_note(costs.scratch)}".rstrip())

    def run(self) -> None:
        self._run([self._request()])

    def _run_selected(self) -> None:
        recipe, selected = self._portable_recipe(), self._viewer.layers.selection
        layers = [
            one
            for one in self._viewer.layers
            if one in selected and isinstance(one, Image) and not is_temporary(one)
        ]
        if not layers:
            raise ValueError("Select image layers in the layer list first.")
        options = [[axes for _, axes in axes_options(layer)] or [""] for layer in layers]
        chosen = [recipe.axes if recipe.axes in possible else possible[0] for possible in options]
        self._run(
            [Request.of(layer, axes, recipe) for layer, axes in zip(layers, chosen, strict=True)]
        )

    def _run(self, requests: list[Request]) -> None:
        if self.runner.worker.busy:
            return
        orders: list[tuple[Request, Path | None]] = []
        for request in requests:
            store = None
            if not fits_in_memory(request):
                title = "The result is too large for memory: choose where to keep it"
                store = dialogs.ask_new_file(
                    self.native, title, f"{request.source.name} denoised.ome.zarr"
                )
                if store is None:
                    return
                if names.suffix_of(store) not in names.ZARR:
                    store = store.with_name(f"{names.stem_of(store)}.ome.zarr")
            orders.append((request, store))
        self._begin()
        self.runner.run_layers(orders)

    def _run_folder(self) -> None:
        recipe = replace(self._portable_recipe(), axes=self._loaded.axes)
        folder = dialogs.ask_folder(self.native, "The folder to denoise")
        output = folder and dialogs.ask_folder(self.native, "The folder for the results")
        if folder and output and not self.runner.worker.busy:
            self._begin()
            self.runner.run_folder(folder, output, recipe)

    def _begin(self) -> None:
        self._set_running(True)
        self._advance("", 0)

    def _advance(self, title: str, share: float) -> None:
        if share == 0:
            self._started = time.monotonic()
        left = (time.monotonic() - self._started) * (1 - share) / share if share else 0
        self.progress.value = round(100 * share)
        self.status.say(f"Denoising {title}" + (f": {duration(left)} left." if left else "…"))

    def _end(self, message: str) -> None:
        self._set_running(False)
        self.preview_button.native.setChecked(False)
        self.status.say(message)

    def _set_running(self, running: bool) -> None:
        self.running.visible = running
        for button in (self.run_button, self.tools.layers_button, self.tools.folder_button):
            button.enabled = not running

    def _try_all(self) -> None:
        request, layer = self._request(), self.source.layer.value
        box, _ = preview_box(self._viewer, layer, request.source.axes, gallery.LONGEST_SIDE)
        if self.gallery is not None:
            self.gallery.reject()
            self.gallery.deleteLater()
        self.gallery = gallery.Gallery(self.native, layer, request, box, self.form.show_method)
        self.gallery.show()

    def _load(self) -> None:
        if path := dialogs.ask_recipe(self.native):
            self._loaded = recipe = Recipe.load(path)
            self.tools.fix_noise.value = recipe.noise is not None
            if recipe.axes in self.source.axes.choices:
                self.source.axes.value = recipe.axes
            self.form.show_recipe(recipe)
            self.status.say(f"Loaded {path.name}.")

    def _release_loaded_noise(self, is_fixed: bool) -> None:
        if not is_fixed:
            self._loaded = replace(self._loaded, noise=None)
            self._refresh()

    def _save(self) -> None:
        recipe = self._portable_recipe()
        if path := dialogs.ask_new_file(self.native, "Save the recipe", "recipe.toml"):
            recipe.save(path, overwrite=True)  # the dialog has asked
            self.status.say(f"Saved {path.name}.")

    def _copy(self) -> None:
        QApplication.clipboard().setText(recipe_tools.as_python(self._portable_recipe()))
        self.status.say("Copied to the clipboard.")
