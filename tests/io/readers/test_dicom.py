"""DICOM as scanners and archives leave it."""

import numpy as np
import pydicom
import pytest
from pydicom import uid

from tests.io.readers.opening import numbered, seen

PLANE = numbered(8, 10)


def write_dicom(path, pixels, syntax=uid.ExplicitVRLittleEndian, depth=0, bare=False, **values):
    image = pydicom.Dataset()
    image.SOPClassUID, image.SOPInstanceUID = uid.CTImageStorage, "1.2.3"
    image.ImagePositionPatient, image.ImageOrientationPatient = [0, 0, depth], [1, 0, 0, 0, 1, 0]
    if pixels is not None:
        image.set_pixel_data(pixels, "MONOCHROME2", 16)
    image.update(values)
    image.file_meta = pydicom.dataset.FileMetaDataset()
    if not bare:
        image.file_meta.TransferSyntaxUID = syntax
    image.save_as(path, implicit_vr=syntax.is_implicit_VR, enforce_file_format=not bare)


def write_slices(folder, depths, numbers=None):
    for number, depth in zip(numbers or range(len(depths)), depths, strict=True):
        write_dicom(folder / f"{number}.dcm", PLANE, depth=depth, InstanceNumber=number)


@pytest.mark.parametrize(
    ("syntax", "bare"),
    [
        (uid.DeflatedExplicitVRLittleEndian, False),
        (uid.ImplicitVRLittleEndian, True),
        (uid.ExplicitVRLittleEndian, True),
    ],
)
def test_deflated_files_and_those_without_a_preamble(tmp_path, syntax, bare):
    write_dicom(tmp_path / "a.dcm", frames := numbered(5, 8, 10), syntax, bare=bare)
    np.testing.assert_array_equal(seen(tmp_path / "a.dcm").pixels, frames)


def test_text_is_not_taken_for_a_file_without_a_preamble(tmp_path):
    (tmp_path / "a.dcm").write_text("These are notes, and no scan. " * 9)
    with pytest.raises(ValueError, match="not what its name says"):
        seen(tmp_path / "a.dcm")


@pytest.mark.parametrize("slopes", [(2, 2, 2), (2, 0.5, 1)])
def test_slopes_are_applied_only_if_they_differ(tmp_path, slopes):
    for n, slope in enumerate(slopes):
        write_dicom(tmp_path / f"{n}.dcm", PLANE, depth=n, RescaleSlope=slope, RescaleIntercept=-9)
    found, is_same = seen(tmp_path), len(set(slopes)) == 1
    expected = [PLANE if is_same else PLANE * float(slope) - 9 for slope in slopes]
    np.testing.assert_array_equal(found.pixels, expected)
    assert ("as stored" if is_same else "they are applied") in found.said


@pytest.mark.parametrize(
    ("depths", "numbers"), [((0, 2, 6), None), ((0, 2, 4, 8, 12, 14), (1, 2, 3, 5, 7, 8))]
)
def test_gaps_are_refused(tmp_path, depths, numbers):
    write_slices(tmp_path, depths, numbers)
    with pytest.raises(ValueError, match="lacks slices"):
        seen(tmp_path)


def test_a_step_that_changes_on_purpose_is_said(tmp_path):
    write_slices(tmp_path, (0, 5, 10, 15, 25, 35))
    found = seen(tmp_path)
    assert ("lie 5 to 10 mm apart" in found.said, found.step("Z")) == (True, 7000)


def test_a_localiser_that_comes_first_is_not_what_the_folder_stands_for(tmp_path):
    write_dicom(tmp_path / "0.dcm", PLANE, ImageOrientationPatient=[0, 1, 0, 0, 0, -1])
    for n in range(1, 4):
        sides = [1, 1e-4 * n, 0, -1e-4 * n, 1, 0]
        write_dicom(
            tmp_path / f"{n}.dcm", PLANE, depth=n, InstanceNumber=n, ImageOrientationPatient=sides
        )
    assert [seen(tmp_path, series=n).stack.axes for n in (None, 1)] == ["ZYX", "YX"]
