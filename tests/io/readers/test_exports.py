"""Files that passed through other programs."""

import numpy as np
import pytest

from napari_nonlocal.io.opening import find_series
from tests.io.readers.opening import seen

CASES = {  # the sizes, the steps in µm or seconds, and words of the one warning
    "bf_z.tif": ({"Z": 5, "Y": 16, "X": 16}, {"Y": 0.1, "X": 0.1}, ""),
    "scifio.tif": ({"Z": 4, "Y": 16, "X": 16}, {"Z": 0.235, "Y": 0.15, "X": 0.15}, "was believed"),
    "cm_um.tif": ({"Y": 8, "X": 8}, {"Y": 0.15, "X": 0.15}, "resolution tags, was believed"),
    "bf_rgb.tif": ({"Y": 16, "X": 16, "S": 3}, {}, ""),
    "one_of_many.tif": ({"Y": 16, "X": 16}, {}, "1 of the 20 planes"),
    "metamorph.tif": ({"Y": 16, "X": 16}, {"Y": 0.645, "X": 0.645}, ""),
    "seven.tif": ({"Y": 20, "X": 24, "C": 7}, {}, ""),
    "xzy.lif": ({"Z": 5, "Y": 12, "X": 16}, dict.fromkeys("ZYX", 0.2), ""),
    "bdv.h5": ({"T": 2, "Z": 8, "Y": 16, "X": 16}, {}, ""),
    "v06_5.ome.zarr": (
        {"T": 2, "C": 2, "Z": 3, "Y": 16, "X": 16},
        {"Z": 2, "Y": 0.5, "X": 0.5},
        "",
    ),
    "v06_3.ome.zarr": ({"Z": 3, "Y": 16, "X": 16}, {"Z": 2, "Y": 0.5, "X": 0.5}, ""),
    "sr": ({"Z": 4, "Y": 16, "X": 16}, {"Z": 2000, "Y": 500, "X": 500}, "left out: report.dcm"),
    "loc": ({"Z": 4, "Y": 16, "X": 16}, {"Z": 2000, "Y": 500, "X": 500}, "has 2 series"),
    "ix": ({"Z": 3, "C": 2, "Y": 16, "X": 16}, {}, ""),
    "cv_row": ({"Z": 3, "Y": 16, "X": 16}, {}, "has 2 series"),
    "thor": ({"T": 4, "Z": 3, "C": 2, "Y": 16, "X": 16}, {}, ""),
    "dropped.avi": ({"T": 30, "Y": 64, "X": 64}, {"T": 0.0676}, "variable frame rate"),
}


@pytest.mark.parametrize("name", CASES)
def test_sizes_steps_and_what_is_said(exports, name):
    (sizes, steps, words), found = CASES[name], seen(exports / name)
    assert list(found.sizes.items()) == list(sizes.items())
    pairs = zip(found.stack.axes, found.stack.units, strict=True)
    assert {letter: found.step(letter) for letter, unit in pairs if unit} == steps
    assert words in found.said if words else not found.said


@pytest.mark.parametrize(
    ("name", "value", "dtype"),
    [
        ("bdv.h5", 40000, "u2"),
        ("pet", 1000, "f4"),
        ("deflated.dcm", 7, "u2"),
        ("bare.dcm", 7, "u2"),
    ],
)
def test_values(exports, name, value, dtype):
    pixels = seen(exports / name).pixels
    assert (np.unique(pixels).tolist(), pixels.dtype) == ([value], dtype)


def test_nikon_stores_blue_first(exports):
    stack = seen(exports / "rgb.nd2").stack
    assert stack.data[0, 0].compute().tolist() == [192, 191, 166]
    assert stack._origin.pixels[0, 0, :1].tolist() == [192]


def test_an_absent_nikon_frame_is_counted(exports):
    found = seen(exports / "absent.nd2")
    assert found.pixels.any(axis=(1, 2)).tolist() == [True, True, True, False, True, True]
    assert "1 of 6 frames were never stored, and read as zeros" in found.said


def test_a_localiser_is_a_series_of_its_own(exports):
    assert [len(one.files) for one in find_series(exports / "loc")] == [4, 1]


def test_missing_slices_are_refused(exports):
    with pytest.raises(ValueError, match=r"lacks slices: 2\.dcm and 5\.dcm lie 6 mm apart"):
        seen(exports / "gap")


def test_the_stated_matrix_gives_the_colours(exports):
    assert np.abs(seen(exports / "bt709.mp4").pixels[0, 0, 0] - [200, 40, 40]).max() <= 2
