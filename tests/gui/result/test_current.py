"""What is shown, judged and saved is one result, and no work is lost without a question."""

import threading

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtGui import QCloseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_nonlocal as nl
from napari_nonlocal.gui.denoise import runs
from tests.gui.actions import PLUGIN, answering, captions, choose, click, select, turn_to
from tests.scenes import rms

GRID = range(4, 44, 4), range(2, 54, 4)


@pytest.fixture
def two_results(open_dock, run):
    def made():
        dock = open_dock()
        dock.denoise.form.strength.value = 0.2
        first = run(dock)
        dock.denoise.form.strength.value = 3
        return dock, first, run(dock)

    return made


@pytest.fixture
def held_run(monkeypatch):
    """Runs wait until this is set."""
    released, run_in_memory = threading.Event(), runs.run_in_memory
    monkeypatch.setattr(runs, "run_in_memory", lambda *a: released.wait(60) and run_in_memory(*a))
    yield released
    released.set()


def test_each_way_to_a_result_shows_judges_and_saves_it(
    viewer, raw, two_results, run, answer, seen, wait, tmp_path
):
    dock, first, second = two_results()
    turn_to(dock, "Compare")
    low, high = raw.contrast_limits
    ways = [
        (lambda: choose(dock.compare.pair.right, first.name), first),
        (lambda: select(viewer, raw) or select(viewer, second), second),
        (lambda: setattr(second, "visible", False), first),
        (lambda: setattr(second, "visible", True), second),
        (lambda: select(viewer, first), first),
        (lambda: viewer.layers.remove(first), second),
    ]
    for number, (step, result) in enumerate(ways):
        step()
        shown = low + seen(*GRID)[..., 0] * (high - low) / 255
        assert rms(shown - result.data[2][np.ix_(*GRID)]) < 1
        assert dock.verdict.heading.value.startswith(result.name)
        assert dock.save_button.text == f"Save result {result.name[-2:]}…"
        assert dock.compare.pair.layers == (raw, result)
        answer(path := tmp_path / f"{number}.ome.tif")
        run(dock, dock.save_button)
        np.testing.assert_array_equal(nl.open_stack(path).data, result.data)


def test_channels_of_two_results_never_add_up(viewer, split, two_results, qtbot):
    dock, first, _ = two_results()
    turn_to(dock, "Compare")
    choose(dock.compare.mode, "Curtain")
    choose(dock.compare.pair.right, first.name)
    qtbot.wait(50)
    choose(dock.compare.mode, "Off")
    assert [layer.name[-2:] for layer in viewer.layers if layer.visible] == ["#1", "#1"]


def test_two_results_under_the_curtain_leave_run_on_the_raw_layer(
    viewer, raw, two_results, run, qtbot
):
    dock, first, second = two_results()
    turn_to(dock, "Compare")
    choose(dock.compare.pair.left, first.name)
    choose(dock.compare.mode, "Curtain")
    assert captions(viewer) == {"top_left": first.name, "top_right": second.name}
    choose(dock.compare.mode, "Flip")
    QTest.keyClick(dock.compare.mode.native, Qt.Key.Key_B)
    qtbot.wait(30)
    assert (dock.source.result, dock.compare.pair.layers) == (first, (first, second))
    third = run(dock)
    np.testing.assert_array_equal(third.data, second.data)
    assert dock.compare.pair.layers == (first, third)


def test_denoising_a_result_asks_first(viewer, raw, open_dock, run):
    dock = open_dock()
    choose(dock.source.layer, run(dock).name)
    for button, count in (("No", 2), ("Yes", 3)):
        with answering(button) as asked:
            run(dock)
        assert ("is itself a result" in asked[0], len(viewer.layers)) == (True, count)


def test_the_grid_has_a_cell_for_the_raw_data_and_each_result(viewer, split, two_results, run):
    dock, *_ = two_results()
    viewer.add_points([[2, 9, 9]])
    turn_to(dock, "Compare")
    choose(dock.compare.mode, "Grid")
    run(dock)
    grid, layers = viewer.canvas.grid, viewer.layers
    cells = [[layers[n].name for n in own] for _, own in grid.iter_viewboxes(layers)]
    assert cells[0] == [layer.name for layer in split]
    assert [[name[-2:] for name in cell] for cell in cells[1:]] == [
        [f"#{n}"] * 2 for n in (1, 2, 3)
    ]
    split[1].contrast_limits = 10, 99
    assert [layers[cell[1]].contrast_limits for cell in cells] == [[10, 99]] * 4
    assert grid.spacing > 0


@pytest.mark.parametrize("is_reopened", [True, False])
def test_closing_the_dock_keeps_its_run_and_its_settings(
    viewer, raw, open_dock, held_run, wait, qtbot, is_reopened
):
    dock = open_dock()
    dock.denoise.form.strength.value = 2
    click(dock.run_button)
    click(dock.native.parent().title.close_button)
    qtbot.wait(50)
    assert not viewer.window.dock_widgets
    if is_reopened:
        assert open_dock(method=None).jobs.cancel_button.native.isVisible()
    held_run.set()
    wait(lambda: "raw Total variation, strength 2 #1" in viewer.layers)
    qtbot.wait(100)
    dock = open_dock(method=None)
    assert dock.denoise.form.recipe.method == nl.TV(strength=2)
    assert dock.save_button.enabled


def test_closing_napari_on_a_run_asks(viewer, raw, open_dock, held_run):
    class ByTheUser(QCloseEvent):
        def spontaneous(self):
            return True

    dock = open_dock()
    click(dock.run_button)
    with answering("No") as asked:
        QApplication.sendEvent(viewer.window._qt_window, event := ByTheUser())
    assert (len(asked), event.isAccepted(), dock.jobs.busy) == (1, False, True)
    click(dock.jobs.cancel_button)


def test_channels_are_named_and_a_deleted_one_is_asked_about(
    viewer, open_dock, run, answer, tmp_path
):
    data = np.random.default_rng(0).normal(size=(2, 32, 32))
    nl.save_stack(nl.Stack(data, "CYX", channel_names=("632 nm", "525 nm")), tmp_path / "a.ome.tif")
    layers = viewer.open(tmp_path / "a.ome.tif", plugin=PLUGIN)
    assert [layer.colormap.name for layer in layers] == ["red", "green"]
    dock = open_dock()
    assert dock.source.together.text == "Denoise together: 632 nm, 525 nm"
    run(dock)
    viewer.layers.remove("a 632 nm Total variation #1")
    answer(tmp_path / "b")
    for button in ("No", "Yes"):
        with answering(button) as asked:
            run(dock, dock.save_button)
        assert asked == ["The result of 632 nm has been deleted. Save 525 nm alone?"]
        assert (tmp_path / "b.ome.tif").exists() == (button == "Yes")
    viewer.add_image(data[0])
    assert dock.jobs.status.value == ""
