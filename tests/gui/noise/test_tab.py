import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.gui.denoise.recipe_tools import as_python
from tests.gui.actions import click, type_into
from tests.scenes import drawing, noisy


def test_it_plots_each_channel_and_shows_warnings(viewer, open_dock, wait):
    clean = drawing(128, 128)
    data = np.stack([noisy(clean, 3), noisy(clean, 12).clip(None, 170)])
    viewer.add_image(data, axis_labels=("c", "y", "x"))
    widget = open_dock("Noise").noise
    wait(lambda: widget.editor.enabled and widget.plot.is_current)
    points, curve = widget.plot.axes.get_lines()
    assert np.median(points.get_ydata()) == pytest.approx(9, rel=0.15)
    assert curve.get_ydata()[0] == pytest.approx(widget.numbers["sigma"].number ** 2)
    assert not widget.warnings.value
    assert len(widget.numbers["sigma"].value) <= 5
    widget.channel.value = 1
    assert "clipped at 170" in widget.warnings.value


def test_edits_are_held_exactly_and_reach_the_run(viewer, open_dock, run, wait):
    viewer.add_image(noisy(drawing()))
    dock = open_dock("Noise")
    noise, denoise = dock.noise, dock.denoise
    wait(lambda: noise.editor.enabled)
    noise.kind.value = nl.PoissonGaussian
    for name, text in {"gain": "1.9408985799", "offset": "-5000", "read_sigma": "0.0001"}.items():
        type_into(noise.numbers[name], text)
    type_into(noise.lags["x"], "0.3 0.1")
    expected = nl.PoissonGaussian(
        1.9408985799, -5000, 1e-4, correlation=nl.Correlation(x=(0.3, 0.1))
    )
    assert [noise.numbers[n].value for n in ("gain", "offset", "read_sigma")] == [
        "1.941",
        "-5000",
        "0.0001",
    ]
    assert denoise.noise.value.startswith("Noise, as edited: ")

    type_into(noise.numbers["gain"], "-1")
    assert "gain must be above 0" in noise.summary.value
    run(dock)
    assert viewer.layers[-1].metadata["napari-nonlocal"]["recipe"].noise == expected

    click(noise.reset_button)
    wait(lambda: denoise.noise.value.startswith("Noise: about"))


def test_noise_that_varies_is_shown_and_can_be_turned_off(viewer, open_dock, run, wait):
    sigma = np.repeat([4, 12], 6)[:, None, None] * np.geomspace(1, 3, 96)
    viewer.add_image(noisy(np.stack([drawing(64, 96)] * 12), sigma))
    dock = open_dock("Noise")
    noise = dock.noise
    wait(
        lambda: (
            noise.editor.enabled and noise.frames_plot.is_current and noise.field_plot.is_current
        )
    )
    levels = noise.frames_plot.axes.get_lines()[0].get_ydata()
    assert levels[-1] / levels[0] == pytest.approx(3, rel=0.15)
    picture = noise.field_plot.axes.get_images()[0].get_array()
    assert picture[:, -1].mean() > 2 * picture[:, 0].mean()
    noise.varies["field"].value = False
    run(dock)
    recipe = viewer.layers[-1].metadata["napari-nonlocal"]["recipe"]
    assert recipe.noise.variation == nl.Variation(frames=True)
    assert "variation=nl.Variation(frames=True)" in as_python(recipe)
