import numpy as np

from tests.scenes import movie, noisy

SLOW = 120_000


def test_a_click_shows_the_weights_through_the_frames(viewer, dock, qtbot, drag):
    viewer.window.resize(1200, 800)
    viewer.add_image(noisy(movie()))
    widget = dock("Inspect a pixel")
    qtbot.wait(200)
    for title, frames in (("R-NL", 6), ("NLM-SAP", 1)):
        widget.recipe.native.setCurrentText(title)
        drag((20, 18))
        qtbot.waitUntil(lambda: "worth" in widget.status.value, timeout=SLOW)
        assert widget.status.value.startswith("T 2, Y 20, X 18")
        assert np.count_nonzero(viewer.layers["Weights"].data.sum(axis=(1, 2))) == frames
    assert widget.shape.visible
    widget.pick_button.native.click()
    assert len(viewer.layers) == 1
