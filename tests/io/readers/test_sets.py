"""Stacks that lie in many files, or whose planes must be put in their places."""

import shutil

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from napari_nonlocal.io.readers.pixels.arranging import arranged
from tests.io.readers.opening import numbered, seen


def write_files(folder, pattern, data, leading, **options):
    for at in np.ndindex(data.shape[:leading]):
        path = folder / pattern.format(*at)
        path.parent.mkdir(exist_ok=True, parents=True)
        tifffile.imwrite(
            path, data[at], **{"photometric": "minisblack", "metadata": None} | options
        )


@pytest.mark.parametrize(
    "pattern",
    [
        "img_t{1}_z{2}_c{3}_s{0}.tif",
        "a 2024 xy{0:02}t{1:03}z{2}c{3}.tif",
        "Position{0:03}_t{1:02}_z{2}_ch{3:02}.tif",
        "Pos{0}/img_channel{3:03}_position{0:03}_time{1:09}_z{2:03}.tif",
        "Pos{0}/img_{1:09}_dye{3}_{2:03}.tif",
        "r02c0{0}f01p0{2}-ch{3}sk{1}fk1fl1.tiff",
        "TimePoint_{1}/plate_C0{0}_s1_w{3}_z{2}.tif",
        "TimePoint_{1}/ZStep_{2}/plate_B0{0}_s1_w{3}.tif",
        "plate_C0{0}_T{1:04}F001L01A0{3}Z0{2}C0{3}.tif",
        "screen D1{0} t{1} z{2} C0{3}.tif",
        "cell_Z{2}_C{3}_Site{0}_{1:04}.tif",
        "t{1}_z{2}_s{0}_w{3} at 12-{1}-{2}{3}.tif",
    ],
)
def test_names_that_carry_site_time_depth_and_channel(tmp_path, pattern):
    write_files(tmp_path, pattern, data := numbered(2, 11, 3, 2, 8, 9), 4)
    for site in (0, 1):
        found = seen(tmp_path, series=site)
        assert found.stack.axes == "TZCYX"
        np.testing.assert_array_equal(found.pixels, data[site])


@pytest.mark.parametrize(
    ("pattern", "count", "axes"),
    [
        ("f{:03}.tif", 5, "TYX"),
        ("s{}.tif", 30, "TYX"),
        ("slice_{}.tif", 5, "ZYX"),
        ("cells_c1_{}.tif", 5, "TYX"),
        ("cells_ch{}.tif", 3, "CYX"),
    ],
)
def test_one_number_alone(tmp_path, pattern, count, axes):
    write_files(tmp_path, pattern, data := numbered(count, 8, 9), 1)
    assert seen(tmp_path).stack.axes == axes
    np.testing.assert_array_equal(seen(tmp_path).pixels, data)


@pytest.mark.parametrize(
    ("pattern", "stated", "axes"),
    [
        ("v{}.tif", "ZYX", "TZYX"),
        ("v{}.tif", "TYX", "TYX"),
        ("v_t{}.tif", None, "TZYX"),
        ("v_c{}.tif", None, "CTYX"),
        ("v_c{}.tif", "ZYX", "CZYX"),
    ],
)
def test_files_that_are_stacks_themselves(tmp_path, pattern, stated, axes):
    options = {"imagej": True, "metadata": {"axes": stated}} if stated else {}
    write_files(tmp_path, pattern, data := numbered(3, 5, 8, 9), 1, **options)
    found = seen(tmp_path)
    assert found.stack.axes == axes
    np.testing.assert_array_equal(found.pixels.ravel(), data.ravel())


@pytest.mark.parametrize("pattern", ["a_t{:03}.tif", "a_z{}.tif", "{}.tif"])
@pytest.mark.parametrize(("numbers", "skip"), [((1, 2, 3, 6, 7), "after 3."), ((0, 5, 10, 15), "")])
def test_a_missing_number_is_said(tmp_path, pattern, numbers, skip):
    for number in numbers:
        tifffile.imwrite(tmp_path / pattern.format(number), numbered(6, 8))
    said = seen(tmp_path).said
    assert f"skip {skip}" in said if skip else "skip" not in said


def test_a_movie_whose_last_file_has_one_frame(tmp_path):
    data = numbered(11, 8, 9)
    for n, part in enumerate((data[:5], data[5:10], data[10])):
        tifffile.imwrite(tmp_path / f"m{n}.tif", part, compression="zlib")
    np.testing.assert_array_equal(seen(tmp_path).pixels, data)


def test_gaps_and_strangers_are_counted(instruments, tmp_path):
    write_files(tmp_path, "t{}_c{}.tif", data := numbered(4, 2, 8, 9), 2)
    (tmp_path / "t1_c1.tif").unlink()
    shutil.copyfile(instruments / "nikon_tzc.nd2", tmp_path / "z.nd2")
    np.save(tmp_path / "a_seg.npy", {"masks": 1})
    found, data[1, 1] = seen(tmp_path), 0
    np.testing.assert_array_equal(found.pixels, data)
    assert "1 of 8 frames were never stored" in found.said
    assert "left out: a_seg.npy, z.nd2" in found.said


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 4), min_size=1, max_size=40))
def test_every_plane_is_in_its_place_or_counted(labels):
    counted = 0
    for order in arranged([dict(zip("TZCp", one, strict=True)) for one in labels]):
        counted += sum(int(text.split()[0]) for text in order.warnings if "left out" in text)
        for at, number in np.ndenumerate(order.table):
            if number >= 0:
                assert labels[number][:3] == tuple(
                    order.labels[a][n] for a, n in zip("TZC", at, strict=True)
                )
                counted += 1
    assert counted == len(labels)


def test_pages_beyond_a_description_are_counted(tmp_path):
    described = tifffile.imagej_description((3, 8, 9), axes="ZYX")
    tifffile.imwrite(tmp_path / "a.tif", numbered(5, 8, 9), description=described, metadata=None)
    assert "2 of its 5 pages" in seen(tmp_path / "a.tif").said


def test_a_member_without_its_companion_says_so(instruments, tmp_path):
    shutil.copyfile(instruments / "ome_companion/multifile-Z2.ome.tiff", tmp_path / "a.ome.tiff")
    assert "multifile.companion.ome is missing" in seen(tmp_path / "a.ome.tiff").said


def test_positions_within_one_series_are_split_unless_all_axes_are_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", data := numbered(5, 2, 8, 9), metadata={"axes": "TMYX"})
    np.testing.assert_array_equal(seen(tmp_path / "a.tif", series=1).pixels, data[:, 1])
    np.testing.assert_array_equal(seen(tmp_path / "a.tif", axes="TZYX").pixels, data)


def test_scanimage_volumes_that_run_across_files(instruments, tmp_path):
    with tifffile.TiffFile(instruments / "made_scanimage_volumes.tif") as tiff:
        pages = [(page.asarray(), page.description, page.software) for page in tiff.pages]
    for n in range(0, 40, 12):
        with tifffile.TiffWriter(tmp_path / f"v_00001_{n:05}.tif", bigtiff=True) as writer:
            for pixels, description, _ in pages[n : n + 12]:
                writer.write(pixels, description=description, software=pages[0][2], metadata=None)
    whole = seen(instruments / "made_scanimage_volumes.tif").pixels
    np.testing.assert_array_equal(seen(tmp_path).pixels, whole)
    second = seen(tmp_path / "v_00001_00012.tif")
    np.testing.assert_array_equal(second.pixels, whole[2])
    assert "2 of 8 frames are left out" in second.said


def test_micro_manager_with_a_file_for_each_position_and_a_stranger(instruments, tmp_path):
    source = (instruments / "micromanager_renamed.ome.tif").read_bytes()
    (tmp_path / "a_MMStack_Pos0.ome.tif").write_bytes(source)
    (tmp_path / "a_MMStack_other.ome.tif").write_bytes(source.replace(b"13:54:41", b"13:54:42"))
    found = seen(tmp_path / "a_MMStack_Pos0.ome.tif", series=1)
    assert (found.sizes["T"], found.said) == (10, "")
