import csv

import numpy as np
import pytest
from napari.layers._layer_actions import _project
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scipy import ndimage

import napari_nonlocal as nl
from napari_nonlocal.gui.compare.views import VIEWS, Curtain, Difference, View
from tests.gui.actions import captions, choose, click, names, turn_to
from tests.scenes import movie, noisy, rms

GRID = range(4, 44, 2), range(2, 54, 2)


@pytest.fixture
def dock(viewer, raw, open_dock):
    clean = viewer.add_image(movie(), name="=clean", contrast_limits=(50, 170))
    viewer.add_image(np.zeros((4, 4)), name="other")
    viewer.layers.selection.active = raw
    dock = open_dock("Compare")
    dock.compare.pair.right.value = clean
    return dock


def state_of(viewer):
    layers = [
        (x.name, x.visible, list(x.contrast_limits), x.name_overlay.visible) for x in viewer.layers
    ]
    grid, callbacks = viewer.canvas.grid, list(viewer.mouse_drag_callbacks)
    return (
        layers,
        grid.enabled,
        grid.stride,
        grid.shape,
        grid.spacing,
        captions(viewer),
        dict(viewer.keymap),
        callbacks,
    )


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_leaving_a_view_restores_the_viewer(viewer, dock, qtbot):
    before = state_of(viewer)
    for view in VIEWS:
        dock.compare.mode.value = view
        qtbot.wait(50)
        assert viewer.layers["=clean"].contrast_limits == viewer.layers["raw"].contrast_limits
        assert not viewer.layers["other"].visible
        dock.compare.mode.value = View
        assert state_of(viewer) == before


def test_the_curtain_is_dragged_projects_both_halves_and_needs_2d(viewer, raw, dock, drag, seen):
    viewer.dims.thickness = (10, 0, 0)
    choose(dock.compare.mode, "Curtain")
    centre = viewer.scene.camera.center
    drag((20, 27.5), (20, 20), (20, 8.5))
    assert viewer.scene.camera.center == centre
    expected = np.concatenate([raw.data[..., :9], movie()[..., 9:]], axis=-1).mean(axis=0)
    low, high = raw.contrast_limits
    assert rms(seen(*GRID)[..., 0] - 255 * (expected[np.ix_(*GRID)] - low) / (high - low)) < 1

    viewer.dims.ndisplay = 3
    seen([], [])
    assert names(viewer) == ["raw", "=clean", "other"]
    assert "needs 2D" in dock.compare.status.value
    viewer.dims.ndisplay = 2
    seen([], [])
    assert "Curtain" in viewer.layers


def test_the_curtain_takes_each_new_result_in_every_channel(viewer, split, open_dock, run, drag):
    dock = open_dock()
    click(dock.denoise.preview.region.button)
    drag((5, 5), (10, 10), (30, 30))
    run(dock)
    turn_to(dock, "Compare")
    choose(dock.compare.mode, "Curtain")
    dock.denoise.form.strength.value = 3
    result = run(dock)
    assert (dock.compare.mode.value, dock.compare.pair.right.value) == (Curtain, result)
    *curtains, line = (layer for layer in viewer.layers if layer.visible)
    assert line.name == "Curtain line"
    latest = [layer for layer in viewer.layers if "#2" in layer.name]
    for curtain, source, denoised in zip(curtains, split, latest, strict=True):
        np.testing.assert_array_equal(curtain.data[:, :, :28], source.data[..., :28])
        np.testing.assert_array_equal(curtain.data[:, :, 28:], denoised.data[..., 28:])
    choose(dock.compare.mode, "Off")
    assert [layer for layer in viewer.layers if layer.visible] == latest


def test_flip_needs_no_click_on_the_image_and_the_difference_is_exact(viewer, raw, dock):
    choose(dock.compare.mode, "Flip")
    assert not raw.visible
    QTest.keyClick(dock.compare.mode.native, Qt.Key.Key_B)
    assert (raw.visible, viewer.layers["=clean"].visible) == (True, False)
    dock.compare.mode.value = Difference
    np.testing.assert_allclose(viewer.layers["Difference"].data, raw.data - movie(), atol=1e-4)


def test_the_table_has_every_result_but_no_projection(
    viewer, raw, dock, run, wait, answer, tmp_path
):
    result = run(dock)
    _project(viewer.layers, mode="max")
    viewer.layers.selection.active = raw
    figures = dock.compare.figures
    dock.compare.pair.right.value = figures.reference.value = viewer.layers["=clean"]
    click(figures.header)
    click(figures.measure_button)
    wait(lambda: figures.export_button.enabled)
    answer(tmp_path / "a.csv")
    click(figures.export_button)
    clean, own = read_csv(tmp_path / "a.csv")
    assert (clean["Layer"], own["Method"]) == ("'=clean", "Total variation")
    assert float(own["PSNR, dB"]) == pytest.approx(nl.psnr(result.data, movie()))
    table = figures.table.native
    cell = table.item(figures.table.row_headers.index("PSNR, dB"), 1)
    shown = table.itemDelegate().displayText(cell.text(), table.locale())
    assert shown == f"{round(float(own['PSNR, dB']), 2):g}"
    assert not any("e-" in text for row in figures.table.data.to_list() for text in map(str, row))

    dock.compare.pair.right.value = viewer.layers["other"]
    click(figures.measure_button)
    wait(lambda: figures.status.is_warning)
    assert not figures.table.visible


def test_ring_correlation_states_a_resolution_in_the_datas_units(viewer, open_dock, wait):
    # Signal and noise have equal power at 0.2 cycles a pixel and fall past 1 to 6 at 0.248.
    scene = ndimage.gaussian_filter(
        np.random.default_rng(5).normal(size=(256, 256)), 1.46, mode="wrap"
    )
    data = noisy(np.stack([scene] * 2) * np.exp(2 * (np.pi * 1.46 * 0.2) ** 2), 1)
    viewer.add_image(data, scale=(1, 0.1, 0.1), units=("s", "um", "um"), axis_labels=tuple("TYX"))
    rings = open_dock("Compare").compare.rings
    click(rings.header)
    rings.method.value = nl.TV
    click(rings.measure_button)
    wait(lambda: not rings.worker.busy and rings.plot.is_current)
    before = rings.plot.axes.get_lines()[0].get_ydata()
    np.testing.assert_allclose(before, nl.fourier_ring_correlation(*data)[1])
    _, _, size, unit, *_ = rings.status.value.split()
    assert (float(size), unit) == (pytest.approx(0.1 / 0.248, rel=0.07), "µm;")
    assert "can itself raise" in rings.status.value
