import numpy as np

from tests.gui.actions import choose, turn_to


def test_a_click_shows_the_weights_through_the_frames(viewer, split, open_dock, wait, drag):
    dock = open_dock("Inspect a pixel")
    for title, frames in (("R-NL", 6), ("NLM-SAP", 1)):
        choose(dock.inspect.recipe, title)
        drag((20, 18))
        wait(lambda: "worth" in dock.inspect.status.value)
        assert dock.inspect.status.value.startswith("Z 2, Y 20, X 18")
        assert np.count_nonzero(viewer.layers["Weights"].data.sum(axis=(1, 2))) == frames
    assert dock.inspect.shape.visible
    turn_to(dock, "Denoise")
    assert len(viewer.layers) == 2
