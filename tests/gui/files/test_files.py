import numpy as np
import pytest
import tifffile

import napari_nonlocal as nl
from tests.scenes import movie, noisy

COUNTS = noisy(movie()).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr", "a.mkv"])
def test_layers_are_written_and_opened_with_their_calibration(viewer, dock, qtbot, tmp_path, name):
    widget = dock("Open stack")
    source = viewer.add_image(
        COUNTS, scale=(0.5, 2, 2), units=("s", "um", "um"), axis_labels=tuple("TYX")
    )
    source.save(str(tmp_path / name), plugin="napari-nonlocal")
    if name.endswith("mkv"):
        viewer.open(tmp_path / name, plugin="napari-nonlocal")
    else:
        widget.path.value = tmp_path / name
        widget.open_button.native.click()
    qtbot.waitUntil(lambda: len(viewer.layers) == 2)
    opened = viewer.layers[1]
    np.testing.assert_array_equal(opened.data.compute(), COUNTS)
    assert (list(opened.scale), opened.units, opened.axis_labels) == (
        [0.5, 2, 2],
        source.units,
        tuple("TYX"),
    )
    with pytest.raises(OSError, match="is the input"):
        opened.save(str(tmp_path / name), plugin="napari-nonlocal")


def test_axes_come_from_the_file_and_plain_tiff_stays_with_napari(viewer, dock, tmp_path):
    widget = dock("Denoise")
    nl.save_stack(nl.Stack(np.stack([COUNTS] * 2, 1), "ZCYX"), tmp_path / "a.tif")
    (layer,) = viewer.open(tmp_path / "a.tif")
    assert widget.source.axes.current_choice == "Depth (6), channel (2), Y, X"
    layer.save(str(tmp_path / "b.tif"))
    with tifffile.TiffFile(tmp_path / "b.tif") as written:
        assert not written.is_imagej
