"""The tutorial, step by step, with the mouse and the keys, through napari's own menus."""

import re

import numpy as np
from napari._app_model import get_app_model
from napari.plugins import _npe2
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLineEdit

import napari_nonlocal as nl
from napari_nonlocal import samples
from scripts.make_docs import DOCS
from tests.gui.actions import LEFT, PLUGIN, choose, click, names, turn_to
from tests.scenes import rms


def pick_from_menu(viewer, qtbot, *titles):
    menu = viewer.window.main_menu
    for title in titles:
        (action,) = (a for a in menu.actions() if a.text().replace("&", "").startswith(title))
        QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
        if menu := action.menu():
            qtbot.waitUntil(menu.isVisible)


def save_as(button, path):
    """The click returns only once the dialog closes, so a timer looks for it until then."""

    def fill_in():
        if isinstance(dialog := QApplication.activeModalWidget(), QFileDialog):
            field = dialog.findChild(QLineEdit, "fileNameEdit")
            field.selectAll()
            QTest.keyClicks(field, str(path))
            QTest.keyClick(field, Qt.Key.Key_Return)

    timer = QTimer(interval=100, timeout=fill_in)
    timer.start()
    click(button)
    timer.stop()


def test_the_tutorial(viewer, qtbot, wait, drag, tmp_path):
    if f"{PLUGIN}.read" not in get_app_model().commands:  # napari's fixtures may have new menus
        _npe2.on_plugins_registered({_npe2.pm.get_manifest(PLUGIN)})
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    pick_from_menu(viewer, qtbot, "File", "Open Sample", "Non-local denoising", "Cells")
    pick_from_menu(viewer, qtbot, "Layers", "Filter", "Denoise")
    (dock,) = viewer.window.dock_widgets.values()
    tab, sample = dock.denoise, samples.time_lapse()
    assert dock.source.axes.current_choice == "Time (24), Y, X"
    wait(lambda: "Takes" in tab.costs.cost.value)

    click(tab.preview.region.button)
    size = sample.scale[-1]
    drag((60 * size, 60 * size), (80 * size, 80 * size), (130 * size, 140 * size))
    click(tab.preview.button)
    wait(lambda: tab.preview.note.value == "Preview of 81 × 71 pixels.")
    click(tab.try_button)
    wait(lambda: not tab.gallery.worker.busy)
    click(next(button for button in tab.gallery.buttons if "the best" in button.text()))
    assert tab.form.recipe.method == nl.Auto()

    click(tab.form.folds[1].header)
    click(tab.form.maps["lost_structure"])
    click(dock.run_button)
    wait(lambda: dock.verdict.verdict is not None and not dock.verdict.worker.busy)
    assert dock.verdict.verdict.ok
    assert names(viewer)[-2:] == ["Cells Automatic #1", "Cells lost structure #1"]
    save_as(dock.verdict.report_button, tmp_path / "report")
    wait(lambda: dock.jobs.status.value == "Saved report.html.")
    assert "Passed" in (tmp_path / "report.html").read_text("utf-8")

    turn_to(dock, "Compare")
    choose(dock.compare.mode, "Curtain")
    assert "Curtain" in viewer.layers
    choose(dock.compare.mode, "Off")

    save_as(dock.save_button, tmp_path / "cells")
    wait(lambda: dock.jobs.status.value.startswith("Saved cells.ome.tif"))
    saved, recipe = (
        nl.open_stack(tmp_path / "cells.ome.tif"),
        nl.Recipe.load(tmp_path / "cells.ome.tif"),
    )
    assert (saved.axes, saved.scale, saved.units) == ("TYX", sample.scale, ("s", "µm", "µm"))
    assert rms(saved.data.compute() - sample.truth) < 0.25 * rms(sample.noisy - sample.truth)
    again = nl.denoise(sample.noisy, recipe=recipe)
    np.testing.assert_array_equal(saved.data, again.image)
    scores = nl.open_stack(tmp_path / "cells_lost_structure.ome.tif")
    np.testing.assert_array_equal(scores.data, again.maps["lost_structure"])

    buttons = {button.text() for button in dock.native.findChildren(QAbstractButton)}
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    named = re.findall(r"(?:[Pp]ress|tick)\s+\*\*(.+?)\*\*", manual)
    assert len(named) > 10
    assert set(named) - buttons == {"ΔF/F", "Stop"}  # in another window; during a check
