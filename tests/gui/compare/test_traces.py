import csv

import numpy as np
import pytest
from qtpy.QtCore import QPoint
from scipy import ndimage

from napari_nonlocal.gui.compare.probe import baseline
from tests.gui.actions import choose, click, names, turn_to, turn_wheel, type_into
from tests.scenes import movie, noisy

DATA = noisy(movie(12))
GEOMETRY = {"scale": (0.5, 2, 2), "units": ("s", "um", "um")}


@pytest.fixture
def dock(viewer, open_dock, run):
    viewer.add_image(DATA, name="raw", **GEOMETRY)
    run(dock := open_dock())
    turn_to(dock, "Compare")
    click(dock.compare.traces.header)
    return dock


@pytest.fixture
def measured(dock, wait, qtbot):
    def columns():
        wait(lambda: dock.compare.traces.is_current)
        assert dock.compare.traces.window.isVisible()
        return list(dock.compare.traces.window.columns.values())

    return columns


def test_drawn_marks_have_units_and_go_with_their_layer(viewer, dock, drag, measured, wait):
    traces = dock.compare.traces
    for kind, path, expected in (
        ("point", [(16, 18)], DATA[:, 8, 9]),
        ("rectangle", [(8, 12), (12, 16), (18, 24)], DATA[:, 4:10, 6:13].mean((1, 2))),
    ):
        click(traces.buttons[kind])
        drag(*path)
        np.testing.assert_allclose(measured()[:2], [0.5 * np.arange(12), expected])
        np.testing.assert_allclose(traces.window.axes.lines[0].get_ydata(), expected)
    viewer.layers.remove("raw Total variation #1")
    viewer.layers.remove("raw")
    viewer.add_image(DATA + 5, name="other")
    wait(lambda: names(viewer) == ["other"] and not traces.window.isVisible())
    click(traces.show_button)
    assert not traces.window.isVisible()
    assert not traces.window.export_button.enabled


@pytest.mark.parametrize("kind", ["shapes", "labels", "labels in one frame", "coarse labels"])
def test_every_region_of_a_layer_raw_and_denoised(viewer, dock, measured, kind):
    boxes, labels = [np.s_[4:10, 6:12], np.s_[30:34, 20:40]], np.zeros(DATA.shape, int)
    for number, box in enumerate(boxes, start=1):
        labels[9, *box] = 3 * number
    flat = {"name": "cells", "scale": (2, 2), "units": ("um", "um")}
    if kind == "shapes":
        corners = [[(y.start, x.start), (y.stop, x.stop)] for y, x in boxes]
        viewer.add_shapes(np.subtract(corners, 0.5), **flat)
    elif kind == "labels":
        viewer.add_labels(labels[9], **flat)
    elif kind == "coarse labels":
        viewer.add_labels(labels[9, ::2, ::2], **flat | {"scale": (4, 4), "translate": (1, 1)})
    else:
        viewer.add_labels(labels, name="cells", **GEOMETRY)
    choose(dock.compare.traces.marks, "cells")
    layers = DATA, dock.source.result.data
    expected = [layer[:, *box].mean(axis=(1, 2)) for box in boxes for layer in layers]
    np.testing.assert_allclose(measured()[1:], expected, rtol=1e-5)


def test_relative_change_zoom_and_export(viewer, dock, measured, answer, tmp_path):
    viewer.add_points([(9, 9)], name="=cells", scale=(2, 2), units=("um", "um"))
    choose(dock.compare.traces.marks, "=cells")
    _, raw, denoised = measured()
    window = dock.compare.traces.window
    turn_wheel(window.canvas, QPoint(window.canvas.width() // 2, 150), 3)
    click(window.is_relative)
    type_into(window.background, "20")
    assert np.ptp(window.axes.get_xlim()) == pytest.approx(5.5 / 1.3**3)
    answer(tmp_path / "a")
    click(window.export_button)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    rest = np.percentile(ndimage.uniform_filter1d(raw, 9), 20)
    found = [float(row["Point 1, raw Total variation #1, ΔF/F"]) for row in rows]
    np.testing.assert_allclose(found, (denoised - rest) / (rest - 20))
    assert [float(row["Time, s"]) for row in rows[:2]] == [0, 0.5]


def test_a_line_gives_a_profile(viewer, dock, measured):
    line = {"shape_type": "line", "scale": (2, 2), "units": ("um", "um"), "name": "cut"}
    viewer.add_shapes([[[20, 2], [20, 40]]], **line)
    choose(dock.compare.traces.marks, "cut")
    np.testing.assert_allclose(measured()[:2], [range(0, 78, 2), DATA[5, 20, 2:41]])
    assert next(iter(dock.compare.traces.window.columns)) == "Distance, µm"


def test_neither_noise_nor_transients_move_the_baseline():
    trace = noisy(100 + 300.0 * (np.arange(2000) % 500 < 100), 20)
    assert baseline(trace) == pytest.approx(100, abs=2)
