from copy import deepcopy

import dask.array as da
import npe2
import numpy as np
import pytest
import tifffile

import napari_nonlocal as nl
from napari_nonlocal.gui.files.file_menu import write_layer
from napari_nonlocal.io import formats
from tests.gui.actions import PLUGIN, click
from tests.scenes import movie, noisy

COUNTS = noisy(movie()).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr", "a.mkv"])
def test_layers_are_written_and_opened_with_their_calibration(
    viewer, open_dock, wait, tmp_path, name
):
    widget = open_dock("Open stack").files
    source = viewer.add_image(
        COUNTS, scale=(0.5, 2, 2), units=("s", "um", "um"), axis_labels=tuple("TYX")
    )
    source.save(str(tmp_path / name), plugin="napari-nonlocal")
    viewer.open(tmp_path / name, plugin="napari-nonlocal")
    widget.path.value = tmp_path / name
    click(widget.open_button)
    wait(lambda: len(viewer.layers) == 3)
    opened = viewer.layers[1]
    np.testing.assert_array_equal(opened.data.compute(), COUNTS)
    assert (list(opened.scale), opened.units, opened.axis_labels) == (
        [0.5, 2, 2],
        source.units,
        tuple("TYX"),
    )
    with pytest.raises(OSError, match="is the input"):
        opened.save(str(tmp_path / name), plugin="napari-nonlocal")


def test_axes_come_from_the_file_and_plain_tiff_stays_with_napari(viewer, open_dock, tmp_path):
    widget = open_dock()
    nl.save_stack(nl.Stack(np.stack([COUNTS] * 2, 1), "ZCYX"), tmp_path / "a.tif")
    (layer,) = viewer.open(tmp_path / "a.tif")
    assert widget.source.axes.current_choice == "Depth (6), channel (2), Y, X"
    layer.save(str(tmp_path / "b.tif"))
    with tifffile.TiffFile(tmp_path / "b.tif") as written:
        assert not written.is_imagej


def test_the_file_menu_adds_the_ending_and_the_files_calibration(viewer, open_dock, run, tmp_path):
    calibration = {"scale": (1, 0.242, 0.242), "units": ("µm",) * 3}
    nl.save_stack(nl.Stack(COUNTS, "ZYX", **calibration), tmp_path / "in.tif")
    (layer,) = viewer.open(tmp_path / "in.tif")
    for name, one in (("raw", layer), ("result", run(open_dock()))):
        write_layer(str(tmp_path / name), *one.as_layer_data_tuple()[:2])
        saved = nl.open_stack(tmp_path / f"{name}.ome.tif")
        assert (saved.axes, saved.units) == ("ZYX", calibration["units"])
        assert saved.scale == pytest.approx(calibration["scale"])
    with pytest.raises(OSError, match="exists already"):
        write_layer(str(tmp_path / "result"), *layer.as_layer_data_tuple()[:2])
    assert nl.Recipe.load(tmp_path / "result.ome.tif").method.name == "tv"


def test_a_dropped_store_has_its_pyramid_and_a_layer_for_each_channel(
    viewer, open_dock, run, answer, tmp_path
):
    data = noisy(np.stack([movie(2, 140, 300)] * 3, axis=1)).astype(np.float32)
    calibration = {"scale": (3, 1, 0.5, 0.5), "units": ("s", None, "µm", "µm")}
    stack = nl.Stack(data, "TCYX", channel_names=("DAPI", "<b>", "c"), **calibration)
    nl.save_stack(stack, tmp_path / "a.ome.zarr")
    layers = viewer.open(tmp_path / "a.ome.zarr", plugin=PLUGIN)
    assert [layer.name for layer in layers] == ["a DAPI", "a <b>", "a c"]
    assert len({layer.colormap.name for layer in layers}) == 3
    for number, layer in enumerate(layers):
        assert layer.data.shapes == ((2, 140, 300), (2, 70, 150), (2, 35, 75))
        assert isinstance(layer.data[0], da.Array)
        assert list(layer.scale) == [3, 0.5, 0.5]
        np.testing.assert_array_equal(layer.data[0], data[:, number])
    dock = open_dock()
    assert deepcopy(layers[0].metadata).keys() == {PLUGIN}  # as napari's Duplicate does
    run(dock)
    answer(tmp_path / "b")
    run(dock, dock.save_button)
    saved = nl.open_stack(tmp_path / "b.ome.tif")
    assert (saved.axes, saved.scale, saved.channel_names) == (
        "TCYX",
        stack.scale,
        stack.channel_names,
    )


def test_a_makers_file_needs_no_choice_of_reader(viewer, instruments):
    stack = nl.open_stack(path := instruments / "nikon_tzc.nd2")
    layers = viewer.open(path, plugin=None)
    assert [layer.name for layer in layers] == [f"nikon_tzc {n}" for n in stack.channel_names]
    axis = stack.axes.index("C")
    np.testing.assert_array_equal(np.stack([one.data for one in layers], axis), stack.data)
    np.testing.assert_allclose(layers[0].scale, np.delete(stack.scale, axis))


def test_the_manifest_claims_every_format_that_napari_does_not_read_as_well():
    readers = npe2.PluginManifest.from_distribution(PLUGIN).contributions.readers
    claimed = tuple(pattern[1:] for reader in readers for pattern in reader.filename_patterns)
    for kind in formats.FORMATS:
        if kind not in (formats.TIFF, formats.PICTURES, formats.BMP, formats.GIF, formats.NPY):
            assert all(ending.endswith(claimed) for ending in kind.endings)
