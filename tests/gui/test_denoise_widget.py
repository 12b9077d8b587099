import numpy as np

import napari_nonlocal as nl
from tests.scenes import movie, noisy


def test_result_and_maps_lie_on_the_source(viewer, dock, run):
    geometry = {"scale": (2, 0.5, 0.5), "translate": (1, 2, 3), "rotate": 30, "units": ("um",) * 3}
    source = viewer.add_image(noisy(movie()), axis_labels=("z", "y", "x"), **geometry)
    widget = dock("Denoise")
    widget.maps["residual"].value = True
    run(widget)
    _, residual, image = viewer.layers
    np.testing.assert_array_equal(image.data, nl.denoise(source.data, axes="ZYX").image)
    for layer in (residual, image):
        np.testing.assert_allclose(layer.data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3)))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
