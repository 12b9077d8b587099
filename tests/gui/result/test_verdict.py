import threading

import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_nonlocal as nl
from napari_nonlocal.api.verdict import reruns
from tests.gui.actions import click
from tests.scenes import drawing, noisy


@pytest.fixture
def judged(run, wait):
    def run_and_wait(dock):
        run(dock)
        wait(lambda: dock.verdict.rows and not dock.verdict.worker.busy)
        return dock.verdict

    return run_and_wait


def test_it_appears_by_itself_and_shows_the_worst_place(viewer, open_dock, judged):
    clean = np.full((9, 200, 240), 100.0)
    clean[7, 150:153, 60:63] += 60
    viewer.add_image(noisy(clean, 10), scale=(2, 0.5, 0.5), translate=(0, 30, 0))
    dock = open_dock(method=nl.TV)
    dock.denoise.form.strength.value = 8
    panel = judged(dock)
    assert panel.rows[0].remarks.value.endswith("but for a few places.")

    click(panel.worst_button)
    assert viewer.dims.current_step[0] == 7
    np.testing.assert_allclose(viewer.scene.camera.center[1:], (30 + 151 / 2, 61 / 2), atol=0.6)
    corners = viewer.layers["Worst place"].data[:, 0]
    np.testing.assert_allclose(corners.mean(axis=0), (7, 151, 61), atol=1.1)
    pictures = {name: one.native.pixmap().toImage() for name, one in panel.worst.pictures.items()}
    middle = {name: one.pixelColor(one.rect().center()).red() for name, one in pictures.items()}
    assert min(middle["Raw"], middle["Residual"]) > 220 > 150 > middle["Result"]
    click(panel.worst_button)
    assert "Worst place" not in viewer.layers
    assert not panel.worst.native.isVisible()


def test_each_channel_has_a_row_by_its_name(viewer, open_dock, judged):
    names = ["<b>noisy</b>", "clean"]
    data = np.stack([noisy(drawing(96, 96)), drawing(96, 96)])
    viewer.add_image(data, channel_axis=0, name=names)
    panel = judged(open_dock(method=nl.RNL))
    headings = [row.heading for row in panel.rows]
    assert [one.value for one in headings] == ["<b>noisy</b>: Passed", "clean: Cannot judge"]
    assert [one.is_warning for one in headings] == [False, True]
    assert {one.native.textFormat() for one in headings} == {Qt.TextFormat.PlainText}
    assert panel.rows[0].remarks.value.startswith("Spots of")
    assert panel.rows[1].warnings.value.startswith("Next to no noise")


def test_there_is_no_worst_place_unless_something_was_lost(viewer, open_dock, judged):
    viewer.add_image(noisy(np.full((96, 96), 100.0)))
    panel = judged(open_dock())
    assert panel.verdict.ok
    assert not panel.worst_button.enabled


def test_the_check_can_be_stopped_and_started_again(viewer, open_dock, run, wait, monkeypatch):
    viewer.add_image(noisy(drawing(96, 96)))
    go_on, rerun = threading.Event(), reruns.rerun
    monkeypatch.setattr(reruns, "rerun", lambda *given: go_on.wait() and rerun(*given))
    run(dock := open_dock())
    try:
        click(dock.verdict.check_button)
    finally:
        go_on.set()
    assert dock.verdict.status.value == "It was not checked."
    assert not dock.verdict.report_button.enabled
    click(dock.verdict.check_button)
    wait(lambda: dock.verdict.rows)
    assert dock.verdict.report_button.enabled


def test_try_all_names_no_winner_under_a_doubtful_model(viewer, open_dock, wait, instruments):
    viewer.add_image(np.asarray(nl.open_stack(instruments / "nikon_tzc.nd2").data)[0, :, 1])
    click((tab := open_dock().denoise).try_button)
    wait(lambda: not tab.gallery.worker.busy)
    assert tab.gallery.note.text().startswith("Cannot judge which is best")
    assert not any("the best" in button.text() for button in tab.gallery.buttons)
