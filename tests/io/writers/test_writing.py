import errno
import os
from xml.etree import ElementTree

import av
import numpy as np
import pytest
import yaozarrs
import zarr
from PIL import Image

import napari_nonlocal as nl
from napari_nonlocal.io.writers import imagej
from napari_nonlocal.stack import tiles
from tests.scenes import movie, noisy, rms

NAMES = ('GFP <"α"> & co', "=DAPI")
HYPERSTACK = nl.Stack(
    noisy(np.stack([movie(3, 140, 150)] * 2, axis=1)).clip(0).astype(np.uint16),
    "TCYX",
    scale=(250, 1, 0.2, 0.1),
    units=("ms", None, "µm", "µm"),
    channel_names=NAMES,
)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_VOLUME_SIDE", 30)
    monkeypatch.setattr(tiles, "_VOLUME_DEPTH", 2)
    monkeypatch.setattr(tiles, "_SIDE_PER_HALO", 0)


@pytest.mark.parametrize("ending", [".tif", ".OME.TIF", ".ome.zarr"])
@pytest.mark.parametrize("lazy", [True, False])
def test_calibration_recipe_and_maps_go_with_the_output(tmp_path, ending, lazy):
    result = nl.denoise(HYPERSTACK, "rnl", maps=["jitter"])
    expected, path = result.compute(), tmp_path / f"résultat [1]{ending}"
    (result if lazy else expected).save(path)
    assert len(list(tmp_path.iterdir())) == 2
    for name, pixels in {"": expected.image, "_jitter": expected.maps["jitter"]}.items():
        stack = nl.open_stack(tmp_path / f"résultat [1]{name}{ending.lower() if name else ending}")
        np.testing.assert_array_equal(stack.data, pixels)
        assert (stack.axes, stack.units, stack.channel_names) == ("TCYX", HYPERSTACK.units, NAMES)
        assert stack.scale == pytest.approx(HYPERSTACK.scale)
    assert nl.Recipe.load(path) == result.recipe


def test_other_readers_agree(tmp_path):
    for name in ("a.tif", "a.ome.tif", "a.ome.zarr"):
        nl.save_stack(HYPERSTACK, tmp_path / name)
    for name in ("a.tif", "a.ome.tif"):
        with Image.open(tmp_path / name) as image:
            description = image.tag_v2[270]
            image.seek(5)
            np.testing.assert_array_equal(image, HYPERSTACK.data[2, 1])
    pixels = ElementTree.fromstring(description.encode("latin-1")).find(".//{*}Pixels")
    assert (pixels.get("PhysicalSizeX"), pixels.get("TimeIncrementUnit")) == ("0.1", "ms")
    assert tuple(channel.get("Name") for channel in pixels.findall("{*}Channel")) == NAMES

    yaozarrs.validate_zarr_store(str(tmp_path / "a.ome.zarr"))
    means = HYPERSTACK.data.reshape(3, 2, 70, 2, 75, 2).mean(axis=(3, 5))
    np.testing.assert_array_equal(zarr.open(tmp_path / "a.ome.zarr/1")[:], means.round())


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".ome.zarr"])
@pytest.mark.parametrize(
    ("axes", "samples"), [("TYXS", 3), ("TYXS", 4), ("TYXS", 2), ("ZYXC", 2), ("TYXC", 1)]
)
def test_any_axes_survive(tmp_path, ending, axes, samples):
    data = noisy(movie(3)[..., None].repeat(samples, -1)).astype(np.float32)
    nl.save_stack(nl.Stack(data, axes), tmp_path / f"a{ending}")
    stack = nl.open_stack(tmp_path / f"a{ending}")
    kept = [axes.index(letter) for letter in stack.axes]
    np.testing.assert_array_equal(
        stack.data, data.transpose(*kept, *{0, 1, 2, 3} - set(kept)).reshape(stack.data.shape)
    )


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize(("name", "dtype"), [("a.mkv", "u1"), ("a.mkv", "u2"), ("a.mp4", "u1")])
@pytest.mark.parametrize("shape", [(48, 56), (47, 55), (48, 56, 3)])
def test_video_keeps_frames_rate_and_pixels(tmp_path, name, dtype, shape):
    clean = movie(7, *shape[:2])
    frames = (clean[..., None] * [1, 0.9, 0.8] if len(shape) == 3 else clean).astype(dtype)
    axes = "TYXS"[: frames.ndim]
    scale, units = (
        (1001 / 30000, 0.5, 0.5, 1)[: frames.ndim],
        ("s", "µm", "µm", None)[: frames.ndim],
    )
    nl.save_stack(nl.Stack(frames, axes, scale=scale, units=units), tmp_path / name)
    stack = nl.open_stack(tmp_path / name)
    assert (stack.axes, stack.scale, stack.units) == (axes, scale, units)
    assert rms(stack.data.compute() - frames.astype(float)) <= (0 if name == "a.mkv" else 3)
    with av.open(str(tmp_path / name)) as container:
        assert float(container.streams.video[0].average_rate) == pytest.approx(29.97, abs=0.01)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "cause"), [("a.mp4", "one series"), ("a.png", "must end in"), ("a", "must end in")]
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, cause):
    with pytest.raises(ValueError, match=cause):
        nl.save_stack(HYPERSTACK, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_dtype_that_tiff_cannot_hold_is_named(tmp_path):
    with pytest.raises(ValueError, match="cannot hold int64"):
        nl.save_stack(nl.Stack(np.zeros((8, 8), np.int64), "YX"), tmp_path / "a.ome.tif")


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr"])
def test_nothing_is_overwritten_unasked_and_the_input_never(tmp_path, name):
    path, other = tmp_path / name, nl.Stack(movie(), "TYX")
    nl.save_stack(HYPERSTACK, path)
    with pytest.raises(FileExistsError):
        nl.save_stack(other, path)
    (tmp_path / f"link-{name}").symlink_to(path)
    for target in (path, tmp_path / f"link-{name}"):
        with pytest.raises(ValueError, match="is the input"):
            nl.denoise(nl.open_stack(path), "tv").save(target, overwrite=True)
    np.testing.assert_array_equal(nl.open_stack(path).data, HYPERSTACK.data)
    nl.save_stack(other, path, overwrite=True)
    np.testing.assert_array_equal(nl.open_stack(path).data, movie())


def test_a_full_disk_leaves_the_old_output_and_nothing_else(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "a.tif").write_text("old")
    monkeypatch.setattr(imagej, "write_box", full)
    with pytest.raises(OSError, match="No space"):
        nl.save_stack(HYPERSTACK, tmp_path / "a.tif", overwrite=True)
    petabyte = nl.Stack(np.broadcast_to(np.uint8(0), (10**7, 10**4, 10**4)), "TYX")
    with pytest.raises(OSError, match="GB are free"):
        nl.save_stack(petabyte, tmp_path / "b.tif")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
