import threading
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt

import napari_nonlocal as nl
from napari_nonlocal.gui.denoise import runs
from napari_nonlocal.io.tables import read_csv
from tests.gui.actions import PLUGIN, choose, click, names
from tests.scenes import SIGMA, drawing, movie, noisy, rms

GRID = range(4, 44, 3), range(4, 52, 3)


def slow_layer(viewer, frames=40, seconds=0.05):
    """Also returns the threads that read a frame which napari itself does not show."""
    threads = set()

    def frame(block_id):
        if block_id[0] not in (0, frames // 2 - 1, frames // 2):
            threads.add(threading.current_thread())
            time.sleep(seconds)
        return noisy(drawing(), seed=block_id[0])[None]

    data = da.map_blocks(frame, chunks=((1,) * frames, (48,), (56,)), meta=np.empty((0, 0, 0)))
    return viewer.add_image(data, cache=False), threads


def test_result_and_maps_lie_on_the_source(viewer, open_dock, run):
    geometry = {"scale": (2, 0.5, 0.5), "translate": (1, 2, 3), "rotate": 30, "units": ("um",) * 3}
    affine = np.diag([1, 2, 1, 1.0])
    source = viewer.add_image(
        noisy(movie()), name="<b>x", axis_labels=tuple("zyx"), affine=affine, **geometry
    )
    dock = open_dock(method=None)
    dock.denoise.form.maps["lost_structure"].value = True
    run(dock)
    _, image, scores = viewer.layers
    np.testing.assert_array_equal(image.data, nl.denoise(source.data, axes="ZYX").image)
    for layer in (scores, image):
        np.testing.assert_allclose(layer.data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3)))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
    assert not source.metadata
    for note in (dock.jobs.status, dock.verdict.heading):
        assert note.native.textFormat() == Qt.TextFormat.PlainText


def test_names_tell_runs_apart_and_a_maps_eye_shows_it(viewer, raw, open_dock, run, seen):
    dock = open_dock()
    run(dock)
    dock.denoise.form.strength.value = 5
    dock.denoise.form.maps["lost_structure"].value = True
    run(dock)
    assert names(viewer)[1:] == [
        "raw Total variation #1",
        "raw Total variation, strength 5 #2",
        "raw lost structure #2",
    ]
    before = seen(*GRID)
    viewer.layers[-1].visible = True
    assert abs(seen(*GRID) - before).max() > 50  # it is clear where nothing was lost


def test_sibling_channels_run_together_and_keep_their_blend(viewer, split, open_dock, run, seen):
    dock = open_dock()
    assert dock.source.axes.current_choice == "Depth (6), Y, X"
    data, before = np.stack([one.data for one in split], 1), seen(*GRID)
    expected = nl.denoise(data, "tv", axes="ZCYX").image
    for _ in range(2):
        run(dock)
        shown = [layer for layer in viewer.layers if layer.visible]
        np.testing.assert_array_equal(np.stack([one.data for one in shown], 1), expected)
        after = seen(*GRID)
        np.testing.assert_allclose(after.mean((0, 1)), before.mean((0, 1)), rtol=0.05)

    for number in (1, 0):
        viewer.layers.selection.active = split[number]
        dock.source.together.value = False
        result = run(dock)
        assert result.data.shape == split[number].data.shape
        assert [one.visible for one in viewer.layers].count(True) == 2
        np.testing.assert_allclose(seen(*GRID).mean((0, 1)), before.mean((0, 1)), rtol=0.05)


@pytest.mark.parametrize("kind", ["multiscale", "channels last"])
def test_unusual_layers(viewer, open_dock, run, kind):
    data = noisy(drawing(64, 64) if kind == "multiscale" else np.dstack([drawing(64, 64)] * 3))
    viewer.add_image([data, data[::2, ::2]] if kind == "multiscale" else data, rgb=False)
    result = run(open_dock())
    axes = {"multiscale": "YX", "channels last": "YXC"}[kind]
    np.testing.assert_array_equal(result.data, nl.denoise(data, "tv", axes=axes).image)


@pytest.mark.parametrize(
    ("dtype", "top", "samples"), [("u1", 255, 3), ("u1", 255, 4), ("u2", 65535, 3), ("f4", 1, 3)]
)
def test_rgb_results_display_as_their_source(viewer, open_dock, run, seen, dtype, top, samples):
    colours = np.dstack([drawing(), 250 - drawing(), drawing() / 2])
    data = np.dstack([noisy(colours, 3).clip(0, 255), 255 * (drawing() < 150)])[..., :samples]
    source = viewer.add_image((data * top / 255).astype(dtype), rgb=True)
    dock = open_dock()
    before = seen(*GRID)
    dock.denoise.form.maps["residual"].value = True
    result = run(dock)
    assert [layer.rgb for layer in viewer.layers] == [True, True, False]
    np.testing.assert_array_equal(result.data, nl.denoise(source.data, "tv", axes="YXS").image)
    assert rms(seen(*GRID) - before) < 6
    assert rms(result.thumbnail - source.thumbnail.astype(float)) < 6


def test_a_lazy_layer_is_read_off_the_ui_thread_and_may_be_deleted_mid_run(viewer, open_dock, wait):
    layer, threads = slow_layer(viewer, seconds=0.01)
    dock = open_dock()
    dock.run()
    dock.run()
    viewer.layers.remove(layer)
    wait(lambda: dock.run_button.enabled)
    (result,) = viewer.layers
    assert rms(result.data - drawing()) < 0.5 * SIGMA
    assert threads
    assert threading.main_thread() not in threads
    assert dock.save_button.enabled
    assert "cannot be checked" in dock.verdict.status.value


@pytest.mark.parametrize("stop", ["cancel", "close the viewer", "error"])
def test_a_stopped_run_leaves_nothing_behind(viewer, open_dock, wait, qtbot, monkeypatch, stop):
    def fail(*_):
        raise RuntimeError("broken chunk")

    slow_layer(viewer, seconds=0 if stop == "error" else 0.05)
    dock = open_dock()
    if stop == "error":
        monkeypatch.setattr(runs, "run_in_memory", fail)
    dock.run()
    if stop == "cancel":
        click(dock.jobs.cancel_button)
    elif stop == "close the viewer":
        viewer.close()
    wait(lambda: all(t.name != PLUGIN for t in threading.enumerate()))
    qtbot.wait(50)
    assert len(viewer.layers) == (stop != "close the viewer")
    if stop != "close the viewer":
        assert dock.run_button.enabled
        assert dock.jobs.status.value == (
            "Failed: broken chunk" if stop == "error" else "Cancelled."
        )


def test_a_result_too_large_for_memory_fills_a_store(
    viewer, split, open_dock, run, answer, monkeypatch, tmp_path, wait
):
    monkeypatch.setattr(runs, "_MEMORY_SHARE", 0)
    added = []
    viewer.layers.events.inserted.connect(lambda event: added.append(event.value.name))
    answer(tmp_path / "big", tmp_path / "big.ome.zarr")
    dock = open_dock()
    run(dock)
    assert added[:2] == ["spots (in progress)", "spots [1] (in progress)"]
    expected = nl.denoise(nl.open_stack(tmp_path / "spots.tif"), "tv").compute().image
    shown = [layer.data for layer in viewer.layers if layer.visible]
    np.testing.assert_array_equal(np.stack(shown, 1), expected)
    assert len(viewer.layers) == 4
    assert nl.open_stack(tmp_path / "big.ome.zarr").scale == (1.5, 1, 0.25, 0.25)
    wait(lambda: dock.verdict.rows)
    run(dock, dock.save_button)
    assert "is the input" in dock.jobs.status.value


def test_a_large_colour_result_has_a_pyramid_and_maps(
    viewer, open_dock, run, answer, monkeypatch, tmp_path
):
    monkeypatch.setattr(runs, "_MEMORY_SHARE", 0)
    data = viewer.add_image(noisy(np.dstack([drawing(130, 140)] * 3)), rgb=True).data
    answer(tmp_path / "big")
    dock = open_dock()
    dock.denoise.form.maps["residual"].value = True
    fine, coarse = run(dock).data
    np.testing.assert_array_equal(fine, nl.denoise(data, "tv", axes="YXS").image)
    assert coarse.shape == (65, 70, 3)
    np.testing.assert_allclose(viewer.layers[-1].data[0], (data - fine).mean(axis=-1), atol=1e-3)


def test_selected_layers_each_keep_their_own_axes(viewer, open_dock, run):
    layers = [
        viewer.add_image(noisy(movie(), sigma), axis_labels=tuple(axes))
        for sigma, axes in ((4, "TYX"), (12, "ZYX"))
    ]
    dock = open_dock()
    viewer.layers.selection.active = layers[0]
    viewer.layers.select_all()
    click(dock.denoise.tools.header)
    run(dock, dock.denoise.tools.layers_button)
    for source, result in zip(layers, viewer.layers[1::2], strict=True):
        axes = "".join(source.axis_labels)
        assert result.metadata[PLUGIN]["recipe"].axes == axes
        np.testing.assert_array_equal(result.data, nl.denoise(source.data, "tv", axes=axes).image)


def test_a_folder_run_uses_the_chosen_axes_and_skips_or_overwrites(
    viewer, raw, open_dock, run, answer, tmp_path
):
    folder, output = tmp_path / "in", tmp_path / "out"
    nl.save_stack(nl.Stack(raw.data, "TYX"), folder / "stated.ome.tif")
    tifffile.imwrite(folder / "bare.tif", raw.data, metadata=None)
    (folder / "bad.tif").touch()
    answer(*[folder, output] * 3)
    dock = open_dock()
    choose(dock.source.axes, "Depth")
    click(dock.denoise.tools.header)
    runs = dock.denoise.folders
    run(dock, runs.button)
    written = [output / "bare.ome.tif", output / "stated.ome.tif"]
    assert [nl.open_stack(path).axes for path in written] == ["ZYX", "TYX"]
    assert "bad.tif failed" in runs.log.value
    assert "see verdicts.csv" in dock.jobs.status.value
    titles, *rows = read_csv(output / "verdicts.csv")
    verdicts = {Path(row[0]).name: row[titles.index("verdict")] for row in rows}
    assert verdicts.pop("bad.tif") == "Failed"
    assert set(verdicts) == {"bare.tif", "stated.ome.tif"}
    assert set(verdicts.values()) <= {"Passed", "Not passed", "Cannot judge"}

    dock.denoise.form.strength.value = 2
    run(dock, runs.button)
    assert "Skipped 2" in dock.jobs.status.value
    assert nl.Recipe.load(written[0]).method.strength == 1
    choose(runs.existing, "Overwrite")
    run(dock, runs.button)
    assert dock.jobs.status.value.startswith("Wrote 2 of 3")
    assert nl.Recipe.load(written[0]).method.strength == 2
