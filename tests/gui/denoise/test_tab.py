import re

import numpy as np
from qtpy.QtWidgets import QApplication

import napari_nonlocal as nl
from tests.gui.actions import choose, click
from tests.scenes import drawing, movie, noisy, rms


def test_shared_settings_survive_a_change_of_method(raw, open_dock):
    form = open_dock(method=None).denoise.form
    choose(form.method, "R-NL")
    assert form.recipe.method == nl.RNL()
    click(form.folds[0].header)
    for name in ("remove_hot_pixels", "keep_events"):
        click(form.switches[name])
    form.strength.value = 2
    for kind in (nl.Auto, nl.NFPR, nl.RNL):
        choose(form.method, kind.title)
        assert form.recipe.method == kind(strength=2, remove_hot_pixels=True, keep_events=True)


def test_the_gallery_scores_marks_the_best_and_keeps_shared_settings(viewer, open_dock, wait):
    clean = drawing(96, 96)
    data = viewer.add_image(noisy(clean)).data
    tab = open_dock().denoise
    tab.form.strength.value = 2
    tab.form.turn_on("remove_hot_pixels")
    for kind, title in enumerate(("R-NL", "Strength 3")):
        click(tab.try_button)
        gallery = tab.gallery
        gallery.kind.setCurrentIndex(kind)
        wait(lambda: not tab.gallery.worker.busy)
        assert not any(button.picture.isNull() for button in gallery.buttons)
        assert all(re.search(r"error (under )?\d+%", button.text()) for button in gallery.buttons)
        assert all(method.remove_hot_pixels for method in gallery._methods)
        errors = [rms(nl.denoise(data, method).image - clean) for method in gallery._methods]
        (best,) = (n for n, one in enumerate(gallery.buttons[1:]) if "the best" in one.text())
        assert errors[best] < 1.15 * min(errors) < np.median(errors) * 1.1
        click(next(button for button in gallery.buttons if button.text().startswith(title)))
        assert tab.form.recipe.method == nl.RNL(strength=2 + kind, remove_hot_pixels=True)


def test_a_warning_is_one_line_and_its_button_is_the_remedy(viewer, open_dock, wait):
    data = noisy(movie(12, 96, 96)).clip(None, 175)
    rows, columns = np.random.default_rng(0).integers(96, size=(2, 12))
    data[:, rows, columns] = 0
    viewer.add_image(np.repeat(data, 2, axis=0))
    dock = open_dock()
    warnings = dock.denoise.warnings
    wait(lambda: warnings.buttons)
    click(warnings.buttons["Hot pixels will be kept"])
    assert dock.denoise.form.recipe.method.remove_hot_pixels
    assert "Hot pixels will be kept" not in warnings.buttons
    assert "Frames share their noise" in warnings.buttons
    click(warnings.buttons["The data are clipped"])
    assert dock.noise.native.isVisible()
    assert "clipped at 175" in dock.noise.warnings.value


def test_recipes_load_save_and_copy(viewer, open_dock, answer, tmp_path):
    layer = viewer.add_image(noisy(drawing()))
    recipe = nl.Recipe(
        method=nl.RNL(patch_size=5, strength=0.777), noise=nl.Gaussian(1e-4), axes="YX"
    )
    recipe.save(tmp_path / "a.toml")
    answer(tmp_path / "a.toml", tmp_path / "b.toml", tmp_path / "c.toml")
    tools = open_dock().denoise.tools
    for button in (tools.header, tools.load_button, tools.save_button, tools.copy_button):
        click(button)
    assert nl.Recipe.load(tmp_path / "b.toml") == recipe
    names = {"stack": layer.data}
    exec(QApplication.clipboard().text(), names)
    made = names["result"].recipe
    assert (made.method, made.noise) == (recipe.method, recipe.noise)
    click(tools.fix_noise)
    click(tools.save_button)
    assert nl.Recipe.load(tmp_path / "c.toml").noise is None


def test_each_effort_shows_its_time_and_reaches_the_run(viewer, raw, open_dock, run, wait):
    dock = open_dock(method=None)
    form, costs = dock.denoise.form, dock.denoise.costs
    wait(lambda: "Takes" in costs.cost.value)
    assert costs.choices.value.startswith("Draws on 5 frames either side")
    times = "".join(map(form.effort.native.itemText, range(3)))
    assert re.fullmatch(r"Fast, \d+ sNormal, \d+ sBest, \d+ s", times)
    viewer.add_points()
    assert form.recipe.method == nl.Auto()
    choose(form.effort, "Fast")
    expected = nl.denoise(raw.data, nl.Auto(effort="fast")).image
    np.testing.assert_array_equal(run(dock).data, expected)
    form.method.value = nl.RNL
    assert not form.effort.enabled
