import numpy as np

import napari_nonlocal as nl
from tests.gui.actions import click
from tests.scenes import noisy


def test_it_appears_by_itself_and_goes_to_the_worst_place(viewer, open_dock, run, wait):
    clean = np.full((9, 200, 240), 100.0)
    clean[7, 150:153, 60:63] += 60
    viewer.add_image(noisy(clean, 10), scale=(2, 0.5, 0.5), translate=(0, 30, 0))
    dock = open_dock(method=nl.TV)
    dock.denoise.form.strength.value = 8
    run(dock)
    wait(lambda: dock.verdict.verdict)
    noise, brightness, structure = (line.value for line in dock.verdict.lines)
    assert noise.startswith("About")
    assert brightness == "The mean brightness was kept, within 0.1%."
    assert structure.startswith("Structure was lost")

    click(dock.verdict.worst_button)
    assert viewer.dims.current_step[0] == 7
    np.testing.assert_allclose(viewer.scene.camera.center[1:], (30 + 151 / 2, 61 / 2), atol=0.6)
    corners = viewer.layers["Worst place"].data[:, 0]
    np.testing.assert_allclose(corners.mean(axis=0), (7, 151, 61), atol=1.1)
    click(dock.verdict.worst_button)
    assert "Worst place" not in viewer.layers
