"""Every sample of an instrument's files: read right, lazily, and refused when cut short."""

import gc
import json
import os
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import tifffile

import napari_nonlocal as nl
from benchmarks.data import data_folder
from napari_nonlocal.io.formats import FORMATS
from napari_nonlocal.io.opening import find_series
from napari_nonlocal.io.readers.pixels import handle
from napari_nonlocal.io.readers.pixels.lazy import Frames
from tests.io.readers.opening import seen

LIST = data_folder() / "instruments/expected.json"
EXPECTED = json.loads(LIST.read_text()) if LIST.exists() else {"absent": {}}
SINGLE_FILES = [
    "deltavision.dv",
    "leica_tiles.lif",
    "made_animated.png",
    "made_imod_bytes.mrc",
    "made_scanimage_volumes.tif",
    "made_stack.npy",
    "made_zipped.ome.zarr.zip",
    "micromanager_renamed.ome.tif",
    "mri_scaled_tz.nii",
    "mri_slice.dcm",
    "nikon_tzc.nd2",
    "olympus.oib",
    "scanimage3.tif",
    "sima_tzyxc.h5",
    "zeiss.lsm",
    "zeiss_two_scenes.czi",
    "zeiss_tz_zstd.czi",
]


@pytest.mark.parametrize("name", EXPECTED)
def test_sizes_type_steps_and_pixels(instruments, name):
    expected, found = EXPECTED[name], seen(instruments / name)
    pixels = found.pixels
    assert found.sizes == expected.get("sizes", found.sizes)
    assert pixels.dtype == found.stack.data.dtype == expected.get("dtype", pixels.dtype)
    for letter, key in (("X", "x_um"), ("Z", "z_um"), ("T", "t_s")):
        if key in expected:
            assert found.step(letter) == expected[key]
    if "sum" in expected:
        assert pixels.sum(dtype=float) == pytest.approx(expected["sum"], rel=1e-9)
    if count := expected.get("series", 2 * ("run_Pos" in name)):
        assert f"has {count} series" in found.said
    else:
        assert len(find_series(instruments / name)) == 1

    copy = pickle.loads(pickle.dumps(found.stack._origin.pixels))
    boxes = [(slice(None),) * found.stack.axes.index("Y") + (slice(n, n + 7),) for n in range(7)]
    with ThreadPoolExecutor(4) as pool:
        for box, piece in zip(boxes, pool.map(copy.__getitem__, boxes), strict=True):
            np.testing.assert_array_equal(piece, pixels[box])


@pytest.mark.parametrize("name", SINGLE_FILES)
@pytest.mark.parametrize("share", [0, 0.1, 0.6, 0.9])
def test_a_truncated_copy_is_refused_by_name(instruments, tmp_path, name, share):
    whole = (instruments / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match=rf"{name}.*truncated"):
        nl.open_stack(tmp_path / name)


@pytest.mark.parametrize(
    ("folder", "damaged", "opened"),
    [
        ("imaris", "image--C00--T00002.h5", "image.ims"),
        ("ndtiff_tz", "NDTiff3.2_monochrome_NDTiffStack.tif", "."),
        ("made_scanimage_split", "movie_00001_00002.tif", "."),
        ("made_split_movie", "movie_002.tif", "."),
        ("made_ome_positions", "run_Pos1.ome.tif", "run_Pos1.ome.tif"),
    ],
)
def test_so_is_a_truncated_member_of_a_set(instruments, tmp_path, folder, damaged, opened):
    copy = shutil.copytree(instruments / folder, tmp_path / folder, copy_function=shutil.copyfile)
    os.truncate(copy / damaged, (copy / damaged).stat().st_size // 2)
    with pytest.raises(ValueError, match=rf"{damaged}.*truncated"):
        nl.open_stack(copy / opened)


@pytest.mark.parametrize(
    "name",
    ["nikon_timelapse.nd2", "zeiss_tz_zstd.czi", "leica_tiles.lif", "olympus.oib", "deltavision.dv",
     "mri_scaled_tz.nii", "imaris/image.ims", "ndtiff_tz", "prairie", "made_tzc_files"],
)  # fmt: skip
def test_one_plane_fetches_one_frame(instruments, monkeypatch, name):
    stack, fetched = seen(instruments / name).stack, []
    for kind in Frames.__subclasses__():
        original = kind._read_frame
        spy = lambda self, *at, read=original: fetched.append(type(self)) or read(self, *at)  # noqa: E731
        monkeypatch.setattr(kind, "_read_frame", spy)
    stack.data[(1,) * (stack.data.ndim - 2)].compute()
    assert 0 < len(fetched) == len(set(fetched))


@pytest.mark.parametrize(
    "name",
    [*SINGLE_FILES, "../formats/shapes_lzw.tif", "prairie", "imaris", "made_untagged_hd.mp4"],
)
def test_no_file_stays_open(instruments, name):
    handle._received.clear()  # those that other tests unpickled linger, as on a cluster's worker
    gc.collect()
    stack = nl.open_stack(instruments / name)
    stack.data[..., :1].compute()
    del stack
    gc.collect()
    process, wanted = psutil.Process(), str((instruments / name).resolve())
    held = [one.path for one in (*process.open_files(), *process.memory_maps())]
    assert not [path for path in held if path.startswith(wanted)]


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("ndtiff_tc", ("DAPI", "FITC")),
        ("nikon_tzc.nd2", ("5-FAM/pH 9.0", "FM 4-64/2% CHAPS")),
        ("zeiss_tz_zstd.czi", ("LED555",)),
        ("prairie", ("Ch1", "Ch2")),
        ("olympus.oib", ("CH1", "Alexa Fluor 546", "TD1")),
    ],
)
def test_channel_names(instruments, name, channels):
    assert seen(instruments / name).stack.channel_names == channels


def test_makers_formats_agree_with_their_libraries_in_every_series(instruments):
    import liffile
    import nd2
    import nibabel

    tiles = liffile.imread(instruments / "leica_tiles.lif")
    for n in range(4):
        np.testing.assert_array_equal(
            seen(instruments / "leica_tiles.lif", series=n).pixels, tiles[:, n]
        )
    np.testing.assert_array_equal(
        seen(instruments / "nikon_tzc.nd2").pixels, nd2.imread(instruments / "nikon_tzc.nd2")
    )
    scaled = nibabel.load(instruments / "mri_scaled_tz.nii").get_fdata()
    np.testing.assert_allclose(seen(instruments / "mri_scaled_tz.nii").pixels, scaled.T)


def test_positions_keep_their_own_pixels(instruments):
    renamed = instruments / "micromanager_renamed.ome.tif"
    np.testing.assert_array_equal(seen(renamed, series=1).pixels, tifffile.imread(renamed)[:, 1])
    for path, series in (
        ("made_ome_positions", 1),
        ("made_ome_positions/run_Pos1.ome.tif", None),
        ("made_ome_positions_contiguous/run_Pos0.ome.tif", 1),
    ):
        assert seen(instruments / path, series=series).pixels.mean() == pytest.approx(1134, abs=1)
    stored = tifffile.imread(instruments / "ndtiff_positions/labeled_positions_NDTiffStack.tif")
    for number, place in enumerate((1, 2, 0)):
        np.testing.assert_array_equal(
            seen(instruments / "ndtiff_positions", series=number).pixels, stored[place]
        )
    assert (
        "this is number 2" in seen(next(instruments.glob("prairie/*Cycle00003_Ch2_000002*"))).said
    )


def test_a_plate_goes_by_its_list_of_wells(instruments):
    plate = instruments / "made_plate.ome.zarr"
    for number, field in enumerate(("A/1/0", "A/1/1", "B/1/0", "B/1/1")):
        np.testing.assert_array_equal(seen(plate, series=number).pixels, seen(plate / field).pixels)


def test_ndtiff_has_its_interval_and_micrometres(instruments):
    found = seen(instruments / "ndtiff_tz")
    with tifffile.TiffFile(next(instruments.glob("ndtiff_tz/*.tif"))) as tiff:
        first, last = (tiff.pages[n].tags[51123].value["ElapsedTime-ms"] for n in (0, 7 * 16))
    assert found.step("T") == (last - first) / 7000
    assert found.stack.units == ("s", "µm", "µm", "µm")


def test_scanimage_counts_what_it_leaves_out(instruments):
    stopped = seen(instruments / "made_scanimage_stopped_stack.tif")
    assert (stopped.sizes["Z"], stopped.sizes["T"]) == (2, 10)
    assert "5 of 25 frames are left out" in stopped.said
    assert seen(instruments / "made_scanimage_split/movie_00001_00003.tif").sizes["T"] == 5
    assert not seen(instruments / "made_scanimage_volumes.tif").said


def test_a_split_movie_states_its_guess_and_axes_override_it(instruments):
    assert "TYX (T 24, Y 32, X 40) is a guess" in seen(instruments / "made_split_movie").said
    volumes = seen(instruments / "made_split_movie", axes="TZYX")
    assert (volumes.stack.data.shape, volumes.said) == ((3, 8, 32, 40), "")
    assert seen(instruments / "made_tzc_files", axes="TYX").sizes["T"] == 24
    assert not seen(instruments / "made_tzc_files").said


def test_untagged_hd_video_is_bt709(instruments):
    frame = seen(instruments / "made_untagged_hd.mp4").stack.data[0].compute()
    bars = frame[360, [40, np.argmax(frame[360, :, 1] > 150) + 40]]
    np.testing.assert_allclose(bars, [(200, 40, 40), (40, 200, 40)], atol=2)


def test_a_missing_library_gives_the_command_to_install_it(instruments, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    monkeypatch.delitem(sys.modules, "napari_nonlocal.io.readers.nifti", raising=False)
    with pytest.raises(ValueError, match=r"(?s)mri_scaled_tz.*pip install nibabel.*\[formats\]"):
        nl.open_stack(instruments / "mri_scaled_tz.nii")


def test_the_manual_lists_every_ending(pytestconfig):
    page = (pytestconfig.rootpath / "docs/formats.md").read_text(encoding="utf-8")
    assert not [ending for one in FORMATS for ending in one.endings if f"`{ending}`" not in page]
