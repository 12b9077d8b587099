"""The Denoise tab: the settings, with their preview and their recipes."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import napari
from magicgui.widgets import PushButton
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from napari_nonlocal.gui.denoise import gallery, recipe_tools
from napari_nonlocal.gui.denoise.costs import CostNotes
from napari_nonlocal.gui.denoise.data_warnings import WarningList
from napari_nonlocal.gui.denoise.extent import RunExtent
from napari_nonlocal.gui.denoise.folders import FolderRuns
from napari_nonlocal.gui.denoise.live_preview import LivePreview
from napari_nonlocal.gui.denoise.runs import Runner
from napari_nonlocal.gui.denoise.settings_form import RecipeForm
from napari_nonlocal.gui.layers.family import images
from napari_nonlocal.gui.layers.metadata import is_output
from napari_nonlocal.gui.layers.placing import discarding_together
from napari_nonlocal.gui.parts import dialogs, wording
from napari_nonlocal.gui.parts.controls import Group, Note, Page
from napari_nonlocal.gui.parts.job_bar import JobBar
from napari_nonlocal.gui.parts.request import Request
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.recipe import Recipe


class DenoiseTab(Page):
    def __init__(
        self,
        viewer: napari.Viewer,
        source: SourcePicker,
        jobs: JobBar,
        show_noise: Callable[[], object],
    ) -> None:
        super().__init__()
        self._viewer, self._source, self._jobs = viewer, source, jobs
        self.noise, self.form = Note(lines=1), RecipeForm()
        self.noise.tooltip = "The Noise tab shows how it was measured, and lets you edit it."
        self.warnings, self.costs = WarningList(self.form, show_noise), CostNotes(self.form)
        self.preview, self.folders = LivePreview(viewer, source), FolderRuns(jobs)
        self.try_button = PushButton(
            text="Try all…", tooltip="Every method or strength, side by side."
        )
        self.tools = recipe_tools.RecipeTools(self.folders)
        buttons = Group(self.preview.button, self.try_button, layout="horizontal")
        self.extent = RunExtent(self.preview.region)
        self.form.folds[0].put_first(self.extent)
        # Notes come and go, so they lie below the buttons.
        notes = Group(self.preview, self.noise, self.warnings, self.costs)
        for group in (notes, self.preview, self.costs):
            group.native.layout().setSpacing(0)
        self.fill(self.form, buttons, notes, *self.form.folds, self.tools)

        self.runner = Runner(viewer, jobs)
        self.gallery: gallery.Gallery | None = None
        self._loaded = Recipe()
        self._latest: Request | None = None
        for signal in (source.updated, self.form.edited, self.extent.changed_part):
            signal.connect(self._refresh)
        self.preview.region_changed.connect(self._refresh_costs)
        source.switched.connect(self._drop_region)
        self.preview.button.native.toggled.connect(self._toggle_preview)
        self.tools.fix_noise.changed.connect(self._release_loaded_noise)
        jobs.busy_changed.connect(self._enable_runs)
        for button, action in (
            (self.try_button, self._try_all),
            (self.tools.load_button, self._load),
            (self.tools.save_button, self._save),
            (self.tools.copy_button, self._copy),
            (self.tools.layers_button, self._run_selected),
            (self.folders.button, self._run_folder),
        ):
            button.clicked.connect(jobs.status.guarding(action))

    def run(self) -> None:
        request, layer = self._to_run(), self._source.layer.value
        question = f"{layer.name} is itself a result. Denoise it a second time?"
        if not is_output(layer) or dialogs.confirms(self.native, question):
            self.runner.run([request])

    @property
    def settings(self) -> Recipe:
        """As `restore` takes them."""
        return replace(self.form.recipe, noise=self._loaded.noise, axes=self._loaded.axes)

    def restore(self, recipe: Recipe) -> None:
        self._loaded = recipe
        self.tools.fix_noise.value = recipe.noise is not None
        self.form.show_recipe(recipe)

    def put_away(self) -> None:
        with discarding_together(self._viewer):
            self.preview.button.release()
            self.preview.region.clear()

    def make_room(self) -> None:
        """A region that Run takes is kept, for the next run."""
        with discarding_together(self._viewer):
            self.preview.button.release()
            if not self.extent.only_region.value:
                self.preview.region.clear()

    def _drop_region(self) -> None:
        """Layers must not be removed while napari announces a change."""
        if self.preview.region.drawn:
            QTimer.singleShot(0, self.preview.region.clear)

    def _to_run(self) -> Request:
        request = self._request()
        return request.cropped(self.extent.part(request.selection))

    def _request(self) -> Request:
        recipe = replace(self.form.recipe, noise=self._loaded.noise)
        self._latest = Request.of(self._source.required(), recipe).reusing(self._latest)
        return self._latest

    def _portable_recipe(self) -> Recipe:
        """For other data: their own noise, unless this one is to be used."""
        recipe = replace(self.form.recipe, noise=self._loaded.noise)
        if self._source.selection:
            recipe = self._request().recipe
        entry = self._source.entry
        is_fixed = self.tools.fix_noise.value or (entry is not None and entry.is_edited)
        return recipe if is_fixed else replace(recipe, noise=None)

    def _refresh(self) -> None:
        self.extent.follow(self._source.selection)
        self.noise.say(self._noise_in_words() or self._source.waiting_note)
        if self._source.entry is None:
            self._latest = None  # its plan may be for pixels that have changed
        self._refresh_costs()
        self._refresh_preview()

    def _noise_in_words(self) -> str:
        entry, fixed, selection = self._source.entry, self._loaded.noise, self._source.selection
        if not (selection and (noise := fixed or (entry and entry.noise))):
            return ""
        origin = "Noise, as edited" if entry and entry.is_edited else "Noise"
        origin = "Noise, from the recipe" if fixed else origin
        texts = [*map(wording.noise_in_words, noise if isinstance(noise, tuple) else [noise])]
        if len(set(texts)) == 1:
            return f"{origin}: {texts[0]}."
        pairs = zip(wording.channel_titles(selection), texts, strict=False)
        return "\n".join(f"{origin} of {wording.brief(title)}: {text}." for title, text in pairs)

    def _refresh_costs(self) -> None:
        entry, selection = self._source.entry, self._source.selection
        self.costs.forget()
        try:
            axes = selection.axes if selection else ""
            self.warnings.show_warnings(entry.report if entry else None, self.form.recipe, axes)
            if selection is None:
                self.costs.compile_meanwhile()
            elif entry or self._loaded.noise:
                self.costs.estimate(self._to_run())
        except ValueError as error:
            self.costs.cost.warn(error)

    def _toggle_preview(self, is_on: bool) -> None:
        with discarding_together(self._viewer):
            if not (is_on or self.extent.only_region.value):
                self.preview.region.clear()
            self._refresh_preview()

    def _refresh_preview(self) -> None:
        is_ready = self._source.selection and (self._loaded.noise or self._source.entry)
        if not (is_ready and self.preview.button.is_on):
            self.preview.stop()
            return
        try:
            self.preview.follow(self._source.layer.value, self._request())
        except ValueError:  # the note above says why
            self.preview.stop()

    def _enable_runs(self) -> None:
        for button in (self.tools.layers_button, self.folders.button):
            button.enabled = not self._jobs.busy

    def _run_selected(self) -> None:
        recipe, selected = self._portable_recipe(), self._viewer.layers.selection
        selections = [
            self._source.selection_of(one) for one in images(self._viewer) if one in selected
        ]
        if not selections:
            raise ValueError("Select image layers in the layer list first.")
        results = [one.name for one in selected if is_output(one)]
        question = "\n".join(["These are results or maps. Denoise them a second time?", *results])
        if results and not dialogs.confirms(self.native, question):
            return
        stacks = {selection.key: selection for selection in selections}.values()
        self.runner.run([Request.of(selection, recipe) for selection in stacks])

    def _run_folder(self) -> None:
        recipe = self._portable_recipe()
        self.folders.run(replace(recipe, axes=self._loaded.axes), recipe.axes)

    def _try_all(self) -> None:
        request, layer = self._request(), self._source.layer.value
        box, _ = self.preview.region.box(layer, request.selection.layer_axes, gallery.LONGEST_SIDE)
        if self.gallery is not None:
            self.gallery.reject()
            self.gallery.deleteLater()
        self.gallery = gallery.Gallery(self.native, layer, request, box, self.form)
        self.gallery.show()

    def _load(self) -> None:
        if path := dialogs.ask_recipe(self.native):
            self.restore(recipe := Recipe.load(path))
            if recipe.axes in self._source.axes.choices:
                self._source.axes.value = recipe.axes
            self._jobs.status.say(f"Loaded {path.name}.")

    def _release_loaded_noise(self, is_fixed: bool) -> None:
        if not is_fixed:
            self._loaded = replace(self._loaded, noise=None)
            self._refresh()

    def _save(self) -> None:
        recipe = self._portable_recipe()
        if path := dialogs.ask_new_file(
            self.native, "Save the recipe", Path("recipe.toml"), "Recipe"
        ):
            recipe.save(path, overwrite=True)  # the dialog has asked
            self._jobs.status.say(f"Saved {path.name}.")

    def _copy(self) -> None:
        QApplication.clipboard().setText(recipe_tools.as_python(self._portable_recipe()))
        self._jobs.status.say("Copied to the clipboard.")
