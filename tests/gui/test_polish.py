"""The dock holds still, and speaks plainly."""

from types import SimpleNamespace

import numpy as np
import pytest
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog, QLabel

import napari_nonlocal as nl
from napari_nonlocal.gui.parts import dialogs, job_bar
from napari_nonlocal.gui.parts.background import WorkerLink
from napari_nonlocal.io import names
from tests.gui.actions import LEFT, choose, click, turn_to, turn_wheel
from tests.scenes import drawing, movie, noisy


def test_nothing_moves_while_notes_come_and_go(raw, open_dock, wait, qtbot):
    dock = open_dock(method=None)
    tab, places = dock.denoise, set()
    controls = tab.preview.button, tab.try_button, tab.form.folds[0].header, dock.run_button

    def is_settled():
        places.add(tuple(one.native.mapTo(dock.native, QPoint()).y() for one in controls))
        return "Takes" in tab.costs.cost.value

    wait(is_settled)
    places.clear()
    for step in (lambda: tab.form.strength.native.stepUp(), lambda: click(tab.preview.button)):
        step()
        qtbot.wait(20)
        wait(is_settled)
    assert len(places) == 1


def test_thousands_of_small_steps_are_not_each_drawn(open_dock, monkeypatch):
    jobs, task = open_dock().jobs, WorkerLink()
    monkeypatch.setattr(job_bar, "time", SimpleNamespace(monotonic=lambda: 1.0))
    control = jobs.control(task, "Denoising")
    for share in np.linspace(0, 1, 5000)[1:]:
        control.advance(share)
    assert task.messages.qsize() == 3
    while not task.messages.empty():
        task.messages.get()()
    assert jobs.progress.value == 100


def test_a_z_stack_has_slices_and_its_channels_have_names(viewer, split, open_dock, wait):
    dock = open_dock(method=None)
    wait(lambda: "Takes" in dock.denoise.costs.cost.value)
    said = " ".join(one.text() for one in dock.native.findChildren(QLabel) if one.isVisible())
    assert "Pixels 0.25 µm, slices 1.5 µm apart" in said
    assert not any(word in said.lower() for word in ("frame", "channel 0", "σ", "resolution"))


@pytest.mark.parametrize(("theme", "paper"), [("light", 0.9), ("dark", 0.02)])
def test_warnings_stand_out_in_both_themes(viewer, raw, open_dock, qtbot, theme, paper):
    status = open_dock().jobs.status
    viewer.theme = theme
    status.warn("Look")
    qtbot.wait(50)
    colour = status.native.palette().windowText().color()
    ink = np.array(colour.getRgbF()[:3]) ** 2.2 @ (0.21, 0.72, 0.07)
    assert (max(ink, paper) + 0.05) / (min(ink, paper) + 0.05) > 4.5
    assert colour.red() > 2 * colour.blue()


def test_the_curtain_stays_on_the_image(viewer, raw, open_dock, run, wait, qtbot):
    dock, grid = open_dock(), viewer.canvas.grid
    grid.enabled = True
    click(dock.denoise.preview.button)
    wait(lambda: "Curtain line" in viewer.layers)
    assert grid.actual_shape(viewer.layers) == (1, 1)
    click(dock.denoise.preview.button)
    assert grid.enabled
    run(dock)
    turn_to(dock, "Compare")
    choose(dock.compare.mode, "Curtain")
    viewer.dims.roll()
    qtbot.wait(50)
    across = viewer.dims.displayed[1]
    assert viewer.layers["Curtain line"].data[0, 0, across] == raw.data.shape[across] // 2 - 0.5


def test_the_gallerys_pictures_grow_and_zoom_together(viewer, open_dock, wait, qtbot):
    viewer.add_image(noisy(drawing(64, 64)))
    tab = open_dock().denoise
    click(tab.try_button)
    gallery, (first, *_, last) = tab.gallery, tab.gallery.buttons
    wait(lambda: not last.picture.isNull())
    gallery.worker.cancel()
    for size, least in (((1100, 600), 180), ((1500, 950), 260)):
        gallery.resize(*size)
        qtbot.wait(50)
        assert (gallery.height(), last.frame.width() > least) == (size[1], True)
    before = last.grab().toImage()
    turn_wheel(first, first.rect().center(), 3)
    corner = gallery.zoom.corner.copy()
    QTest.mousePress(first, LEFT, pos=first.rect().center())
    QTest.mouseMove(first, first.rect().center() + QPoint(30, 0))
    QTest.mouseRelease(first, LEFT, pos=first.rect().center() + QPoint(30, 0))
    assert (gallery.isVisible(), gallery.zoom.corner[0] < corner[0]) == (True, True)
    assert last.grab().toImage() != before


def test_lost_structure_shows_only_where_it_is_significant(viewer, raw, open_dock, run):
    dock = open_dock()
    dock.denoise.form.maps["lost_structure"].value = True
    run(dock)
    layer = viewer.layers[-1]
    low, high = layer.contrast_limits
    opacity = layer.colormap.map((np.array([-7, -4.3, 0, 4.3, 4.8]) - low) / (high - low))[:, 3]
    assert ((opacity > 0).tolist(), layer.colorbar.visible) == (
        [True, False, False, False, True],
        True,
    )


@pytest.mark.parametrize(
    ("typed", "kind", "name"),
    [
        ("a.ome.tif", "OME-TIFF", "a.ome.tif"),
        ("a", "OME-Zarr", "a.ome.zarr"),
        ("a.ome.tif", "Lossless", "a.mkv"),
        ("a.ome.ome.zarr", "OME-Zarr", "a.ome.zarr"),
        ("a.ome.tif", "ImageJ", "a.tif"),
        ("a.mp4", "OME-TIFF", "a.mp4"),
    ],
)
def test_the_menu_of_formats_gives_the_ending(tmp_path, monkeypatch, typed, kind, name):
    def dialog(_, title, suggested, kinds):
        return str(tmp_path / typed), next(one for one in kinds.split(";;") if kind in one)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", dialog)
    assert dialogs.ask_output(None, "", tmp_path / "a.ome.tif", (), names.WRITABLE).name == name


def test_denoise_takes_a_layer_with_its_axes_and_scale(viewer, tmp_path):
    layer = viewer.add_image(noisy(movie()), scale=(3, 0.5, 0.5), units=("um",) * 3)
    result = nl.denoise(layer, "tv")
    np.testing.assert_array_equal(result.image, nl.denoise(layer.data, "tv", axes="ZYX").image)
    result.save(tmp_path / "a.ome.tif")
    saved = nl.open_stack(tmp_path / "a.ome.tif")
    assert (saved.axes, saved.scale, saved.units) == ("ZYX", (3, 0.5, 0.5), ("µm",) * 3)
    with pytest.raises(TypeError, match="must be an image, not Points"):
        nl.denoise(viewer.add_points())
