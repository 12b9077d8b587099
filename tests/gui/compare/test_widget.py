import csv

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_nonlocal as nl
from napari_nonlocal.gui.compare.views import VIEWS, Curtain, Difference, Flip, View
from tests.scenes import movie, noisy

SLOW = 120_000


@pytest.fixture
def compare(viewer, dock):
    viewer.window.resize(1200, 800)
    raw = viewer.add_image(noisy(movie()), name="raw")
    viewer.add_image(movie(), name="=clean", contrast_limits=(50, 170))
    viewer.add_image(np.zeros((4, 4)), name="other")
    widget = dock("Compare")
    widget.source.layer.value, widget.second.value = raw, viewer.layers["=clean"]
    return widget


def state_of(viewer):
    layers = [
        (x.name, x.visible, list(x.contrast_limits), x.name_overlay.visible) for x in viewer.layers
    ]
    grid = viewer.canvas.grid
    return (
        layers,
        grid.enabled,
        grid.stride,
        grid.shape,
        dict(viewer.keymap),
        list(viewer.mouse_drag_callbacks),
    )


@pytest.mark.parametrize("view", VIEWS)
def test_leaving_a_view_restores_the_viewer(viewer, compare, qtbot, view):
    before = state_of(viewer)
    compare.mode.value = view
    qtbot.wait(200)
    assert viewer.layers["=clean"].contrast_limits == viewer.layers["raw"].contrast_limits
    assert not viewer.layers["other"].visible
    compare.mode.value = View
    assert state_of(viewer) == before


def test_dragging_the_curtain(viewer, compare, qtbot, drag):
    compare.mode.value = Curtain
    qtbot.waitUntil(lambda: "Curtain" in viewer.layers)
    qtbot.wait(200)
    centre = viewer.scene.camera.center
    drag((20, 27.5), (20, 20), (20, 9.5))
    curtain = viewer.layers["Curtain"]
    np.testing.assert_array_equal(curtain.data[0], movie()[2, :, 10:])
    np.testing.assert_allclose(curtain.data_to_world((0, 0, 0)), (2, 0, 10))
    assert viewer.scene.camera.center == centre


def test_flip_and_difference(viewer, compare, qtbot):
    compare.mode.value = Flip
    assert not viewer.layers["raw"].visible
    QTest.keyClick(viewer.window._qt_viewer.canvas.native, Qt.Key.Key_B)
    assert (viewer.layers["raw"].visible, viewer.layers["=clean"].visible) == (True, False)
    compare.mode.value = Difference
    qtbot.waitUntil(lambda: "Difference" in viewer.layers)
    np.testing.assert_allclose(
        viewer.layers["Difference"].data[0], (noisy(movie()) - movie())[2], atol=1e-4
    )


def test_the_table_lists_every_result_and_exports_text(
    viewer, compare, dock, run, qtbot, answer, tmp_path
):
    denoise = dock("Denoise")
    denoise.source.layer.value, denoise.form.method.value = viewer.layers["raw"], nl.RNL
    run(denoise)
    figures = compare.figures
    figures.reference.value = viewer.layers["=clean"]
    figures.measure_button.native.click()
    qtbot.waitUntil(lambda: figures.export_button.enabled, timeout=SLOW)
    answer(tmp_path / "a.csv")
    figures.export_button.native.click()
    clean, result = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert (clean["Layer"], result["Method"]) == ("'=clean", "R-NL")
    assert float(result["PSNR, dB"]) == pytest.approx(nl.psnr(viewer.layers[-1].data, movie()))


def test_traces_profiles_and_ring_correlation(viewer, compare, qtbot):
    traces, raw = compare.traces, noisy(movie())
    traces.header.native.click()
    for layer, expected in (
        (viewer.add_points([[8, 9]]), raw[:, 8, 9]),
        (
            viewer.add_shapes([[[3.5, 5.5], [9.5, 12.5]]], shape_type="rectangle"),
            raw[:, 4:10, 6:13].mean((1, 2)),
        ),
        (viewer.add_shapes([[[20, 2], [20, 40]]], shape_type="line"), raw[2, 20, 2:41]),
    ):
        traces.marks.value = layer
        qtbot.waitUntil(lambda: not traces.worker.busy)
        np.testing.assert_allclose(traces.plot.axes.get_lines()[0].get_ydata(), expected)
    compare.rings.measure_button.native.click()
    qtbot.waitUntil(lambda: not compare.rings.worker.busy, timeout=SLOW)
    before, after = (line.get_ydata() for line in compare.rings.plot.axes.get_lines())
    np.testing.assert_allclose(before, nl.fourier_ring_correlation(raw[2], raw[3])[1])
    assert after.mean() > before.mean()
    assert "can itself raise" in compare.rings.status.value
