"""Runs on a region and a range of frames."""

import numpy as np
import pytest

import napari_nonlocal as nl
from tests.gui.actions import choose, click, turn_to, type_into
from tests.scenes import movie, noisy, rms


def choose_part(dock, drag, corners, letter):
    tab = dock.denoise
    click(tab.preview.region.button)
    drag(corners[0], np.mean(corners, axis=0), corners[1])
    click(tab.form.folds[0].header)
    click(tab.extent.only_region)
    type_into(tab.extent.ranges[letter], "1-3")


def test_a_part_lies_in_its_place_and_is_judged_compared_and_saved(
    viewer, open_dock, run, drag, wait, answer, tmp_path
):
    geometry = {"scale": (0.5, 2, 2), "translate": (0, 6, -4), "units": ("s", "um", "um")}
    raw = viewer.add_image(noisy(movie()), **geometry)
    dock = open_dock()
    choose_part(dock, drag, [(22, 16), (84, 94)], "T")
    assert dock.run_button.text == "Run on a part"
    result, place = run(dock), np.s_[1:4, 8:40, 10:50]
    expected = nl.denoise(raw.data[place], "tv", noise=dock.source.entry.noise).image
    np.testing.assert_array_equal(result.data, expected)
    np.testing.assert_allclose(result.data_to_world((0, 0, 0)), raw.data_to_world((1, 8, 10)))
    wait(lambda: dock.verdict.verdict is not None)
    assert dock.verdict.verdict._channels[0].shape == (3, 1, 32, 40)

    turn_to(dock, "Compare")
    choose(dock.compare.mode, "Difference")
    np.testing.assert_allclose(
        viewer.layers["Difference"].data, raw.data[place] - expected, atol=1e-4
    )
    choose(dock.compare.mode, "Curtain")
    np.testing.assert_allclose(viewer.layers["Curtain"].data[1:4, 8:40, 45:50], expected[..., 35:])
    click(dock.compare.figures.header)
    click(dock.compare.figures.measure_button)
    wait(lambda: dock.compare.figures.export_button.enabled)
    assert dock.compare.figures.rows[0]["Noise removed, %"] == pytest.approx(100, abs=25)

    answer(tmp_path / "a")
    run(dock, dock.save_button)
    saved = nl.open_stack(tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(saved.data, expected)
    assert saved._origin.appearance.position == {"Y": (16, "µm"), "X": (20, "µm")}


def test_a_part_of_channels_covers_its_source_there_only(viewer, split, open_dock, run, drag, seen):
    dock = open_dock()
    outside, inside = ([2], [3]), (range(14, 30, 3), range(14, 30, 3))
    before = seen(*outside), seen(*inside)
    choose_part(dock, drag, [(8, 10), (39, 49)], "Z")
    run(dock)
    np.testing.assert_array_equal(seen(*outside), before[0])
    assert 2 < rms(seen(*inside) - before[1]) < 25
    viewer.dims.set_current_step(0, 5)
    shown = seen(*inside)
    for layer in viewer.layers[2:]:
        layer.visible = False
    np.testing.assert_array_equal(seen(*inside), shown)


def test_a_part_that_is_none_is_refused_by_name(raw, open_dock, run):
    dock = open_dock()
    click(dock.denoise.form.folds[0].header)
    type_into(dock.denoise.extent.ranges["T"], "4-9")
    assert (run(dock), dock.jobs.status.value) == (None, "Frames: '4-9' is no range within 0-5.")
    click(dock.denoise.extent.only_region)
    assert (run(dock), "Press Region" in dock.jobs.status.value) == (None, True)
