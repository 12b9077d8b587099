import threading

import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.io.opening import read_contents
from napari_nonlocal.io.writers.base import Writer
from tests.gui.actions import PLUGIN, choose, click
from tests.scenes import movie, noisy


@pytest.mark.parametrize("name", ["a", "a.ome.zarr", "a.tif"])
def test_channels_calibration_maps_and_recipe_are_saved(
    split, open_dock, run, answer, tmp_path, name
):
    dock = open_dock()
    assert not dock.save_button.enabled
    dock.denoise.form.maps["residual"].value = True
    run(dock)
    answer(tmp_path / name)
    run(dock, dock.save_button)
    ending = name[1:] or ".ome.tif"
    source, saved = (nl.open_stack(tmp_path / one) for one in ("spots.tif", f"a{ending}"))
    assert (saved.axes, saved.scale, saved.units) == ("ZCYX", source.scale, source.units)
    again = nl.denoise(source, recipe=nl.Recipe.load(tmp_path / f"a{ending}")).compute()
    np.testing.assert_array_equal(saved.data, again.image)
    np.testing.assert_array_equal(
        nl.open_stack(tmp_path / f"a_residual{ending}").data, again.maps["residual"]
    )
    luts = read_contents(tmp_path / f"a{ending}").appearance.luts
    assert [lut.colour for lut in luts] == [(255, 0, 255), (0, 255, 0)]


def test_nothing_is_replaced_unasked(split, open_dock, run, answer, tmp_path, monkeypatch):
    asked, earlier = [], tmp_path / "a.ome.tif"
    earlier.write_text("mine")
    monkeypatch.setattr(dialogs, "may_replace", lambda _, files: asked.extend(files))
    dock = open_dock()
    run(dock)
    answer(tmp_path / "a", tmp_path / "spots.tif", tmp_path / "a.png")
    run(dock, dock.save_button)
    assert (asked, earlier.read_text()) == (["a.ome.tif"], "mine")
    for refusal in ("is the input", "must end in"):
        run(dock, dock.save_button)
        assert refusal in dock.jobs.status.value
        assert dock.jobs.status.is_warning


def test_saving_is_in_a_worker_and_cancel_leaves_no_file(
    raw, open_dock, run, answer, tmp_path, monkeypatch, wait
):
    writing, released, write = threading.Event(), threading.Event(), Writer.write

    def slowly(*arguments):
        writing.set()
        released.wait(30)
        write(*arguments)

    dock = open_dock()
    run(dock)
    monkeypatch.setattr(Writer, "write", slowly)
    answer(tmp_path / "out/a")
    click(dock.save_button)
    wait(lambda: writing.is_set() and dock.jobs.status.value.startswith("Saving a.ome.tif"))
    click(dock.jobs.cancel_button)
    released.set()
    wait(lambda: all(thread.name != PLUGIN for thread in threading.enumerate()))
    assert not list(tmp_path.glob("out/*"))


def test_a_step_in_time_does_not_become_one_in_depth(viewer, open_dock, run, answer, tmp_path):
    viewer.add_image(noisy(movie()), scale=(0.5, 2, 2), units=("s", "um", "um"))
    dock = open_dock()
    choose(dock.source.axes, "Depth")
    run(dock)
    answer(tmp_path / "a.ome.zarr")
    run(dock, dock.save_button)
    saved = nl.open_stack(tmp_path / "a.ome.zarr")
    assert (saved.axes, saved.scale, saved.units) == ("ZYX", (1, 2, 2), (None, "µm", "µm"))


def test_a_colour_video_is_saved_as_one_with_maps_in_colour(
    viewer, open_dock, run, answer, tmp_path
):
    clip = noisy(np.stack([movie(), movie() / 2, 250 - movie()], -1)).clip(0, 255).astype("u1")
    scale, units = (0.04, 1, 1, 1), ("s", None, None, None)
    nl.save_stack(nl.Stack(clip, "TYXS", scale=scale, units=units), tmp_path / "in.mkv")
    viewer.open(tmp_path / "in.mkv", plugin=PLUGIN)
    dock = open_dock()
    dock.denoise.form.maps["residual"].value = True
    result = run(dock)
    answer(tmp_path / "a.mkv")
    run(dock, dock.save_button)
    saved = nl.open_stack(tmp_path / "a.mkv")
    assert (saved.axes, saved.scale) == ("TYXS", scale)
    np.testing.assert_allclose(saved.data, result.data.clip(0, 255), atol=0.51)
    residual = nl.open_stack(tmp_path / "a_residual.ome.tif").data
    np.testing.assert_allclose(residual, clip - result.data, atol=1e-3)
