"""What is believed of a TIFF file's steps and planes, when its parts say different things."""

import numpy as np
import pytest
import tifffile

from tests.io.readers.opening import numbered, seen

STACK = numbered(5, 6, 8)


def written(tmp_path, description, per_unit=1, unit="NONE", data=STACK, **options):
    options = {"photometric": "minisblack", "metadata": None} | options
    resolution = {"resolution": (per_unit, per_unit), "resolutionunit": unit}
    tifffile.imwrite(
        path := tmp_path / "a.tif", data, description=description, **resolution, **options
    )
    return path


@pytest.mark.parametrize(
    ("text", "per_unit", "unit", "size", "believed"),
    [
        ("unit=um", 4, "NONE", 0.25, ""),
        ("unit=um", 4, "INCH", 0.25, ""),
        ("unit=um", 4, "MICROMETER", 0.25, ""),
        ("unit=cm", 40_000, "CENTIMETER", 0.25, ""),
        ("", 40_000, "CENTIMETER", 0.25, ""),
        ("unit=um", 40_000, "CENTIMETER", 0.25, "its resolution tags"),
        ("unit=nm", 4_000, "MILLIMETER", 0.25, "its resolution tags"),
        ("unit=um", 101_600, "INCH", 0.25, "its resolution tags"),
        ("unit=um", 4, "CENTIMETER", 0.25, "its ImageJ description"),
    ],
)
def test_the_unit_of_imagej_against_that_of_the_tags(
    tmp_path, text, per_unit, unit, size, believed
):
    found = seen(written(tmp_path, f"ImageJ=1.54f\nimages=5\nslices=5\n{text}", per_unit, unit))
    assert found.step("X") == found.step("Y") == size
    assert f"from {believed}, was believed" in found.said if believed else not found.said


@pytest.mark.parametrize(("version", "unit"), [("1.54f", "µm"), ("", None)])
def test_only_imagej_itself_means_1_by_no_spacing(tmp_path, version, unit):
    found = seen(written(tmp_path, f"ImageJ={version}\nimages=5\nslices=5\nunit=um"))
    assert found.stack.units[0] == unit


@pytest.mark.parametrize(
    ("per_unit", "unit"), [(300, "INCH"), (1, "CENTIMETER"), (28.35, "CENTIMETER")]
)
def test_sizes_for_printing_are_no_calibration(tmp_path, per_unit, unit):
    assert seen(written(tmp_path, None, per_unit, unit, STACK[0])).stack.units == (None, None)


@pytest.mark.parametrize(("stated", "size"), [(0.25, 0.25), (0.5, 0.5), (0, None)])
def test_ome_is_believed_before_the_tags(tmp_path, stated, size):
    metadata = {"axes": "ZYX"} | (
        {"PhysicalSizeX": stated, "PhysicalSizeY": stated} if stated else {}
    )
    found = seen(written(tmp_path, None, 40_000, "CENTIMETER", ome=True, metadata=metadata))
    assert (found.stack.units[-1] and found.step("X")) == size
    assert found.said.count("from its OME description, was believed") == (stated == 0.5)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("pages", [1, 5])
def test_a_part_of_a_stack_with_the_description_of_the_whole(tmp_path, compression, pages):
    text = "ImageJ=1.47v\nimages=20\nslices=20\nunit=um"
    found = seen(written(tmp_path, text, 4, data=STACK[:pages].squeeze(), compression=compression))
    np.testing.assert_array_equal(found.pixels, STACK[:pages].squeeze())
    assert (f"{pages} of the 20 planes" in found.said, found.step("X")) == (True, 0.25)


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_rgb_that_is_also_counted_as_channels(tmp_path, compression):
    data = numbered(2, 4, 6, 8, 3, dtype="u1")
    text = "ImageJ=\nhyperstack=true\nimages=24\nchannels=3\nslices=4\nframes=2"
    found = seen(written(tmp_path, text, data=data, photometric="rgb", compression=compression))
    assert (found.stack.axes, found.said) == ("TZYXS", "")
    np.testing.assert_array_equal(found.pixels, data)


def test_a_stack_of_one_page_that_was_cut_is_no_single_plane(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", numbered(5, 32, 32), imagej=True, truncate=True)
    assert seen(path).pixels.shape == (5, 32, 32)
    path.write_bytes(path.read_bytes()[:-7000])
    with pytest.raises(ValueError, match="truncated"):
        seen(path)


@pytest.mark.parametrize(
    ("photometric", "extras", "axes"),
    [
        ("rgb", ["unassalpha"], "YXS"),
        ("rgb", ["unspecified"], "YXC"),
        ("rgb", ["unassalpha", "unspecified"], "YXC"),
        ("minisblack", ["unassalpha"], "YXS"),
        ("minisblack", ["unassalpha", "unspecified"], "YXC"),
    ],
)
def test_samples_beyond_alpha_are_channels(tmp_path, photometric, extras, axes):
    data = numbered(6, 8, len(extras) + (3 if photometric == "rgb" else 1))
    options = {"photometric": photometric, "extrasamples": extras, "planarconfig": "contig"}
    assert seen(written(tmp_path, None, data=data, **options)).stack.axes == axes
