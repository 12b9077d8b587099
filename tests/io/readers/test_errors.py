"""Each cause of a failure has its own message, and no failure is passed over."""

import errno
import json
import logging
import sys

import av
import h5py
import numpy as np
import pytest
import tifffile
import zarr

import napari_nonlocal as nl
from napari_nonlocal.io.readers import npy
from napari_nonlocal.io.readers.tiff import makers
from tests.io.readers.opening import numbered, seen
from tests.io.readers.test_dicom import write_dicom


def refusal(path):
    with pytest.raises(ValueError, match=path.name) as caught:
        nl.open_stack(path)
    message = str(caught.value).replace(str(path), "")
    assert not any(word in message for word in ("corrupt", "truncated"))
    return message


def write_table(path):
    with h5py.File(path, "w") as file:
        file["times"] = np.arange(9)


def write_sound(path):
    with av.open(str(path), "w") as file:
        stream = file.add_stream("aac", 8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 1024), "f4"), "fltp", "mono")
        frame.sample_rate = 8000
        file.mux([*stream.encode(frame), *stream.encode()])


WITHOUT_AN_IMAGE = {
    "a.h5": write_table,
    "a.ims": write_table,
    "a.dcm": lambda path: write_dicom(path, None),
    "a.mp4": write_sound,
    "a.npy": lambda path: np.save(path, ["a", "b"]),
    "a.zarr": zarr.create_group,
    "a.tif": lambda path: path.write_bytes(b"II*\0\0\0\0\0"),
}


@pytest.mark.parametrize("name", WITHOUT_AN_IMAGE)
def test_a_file_without_an_image(tmp_path, name):
    WITHOUT_AN_IMAGE[name](tmp_path / name)
    assert "holds no image" in refusal(tmp_path / name)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (("zarr_format",), 4),
        (("attributes", "ome", "version"), "1.0"),
        (("attributes", "napari-nonlocal", "format_version"), 2),
    ],
)
def test_a_newer_zarr(tmp_path, keys, value):
    nl.save_stack(nl.Stack(numbered(8, 8), "YX"), path := tmp_path / "a.ome.zarr")
    holder = whole = json.loads((path / "zarr.json").read_text())
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = value
    (path / "zarr.json").write_text(json.dumps(whole))
    assert f"is version {value} of" in refusal(path)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.npy", b"NUMPY\x01", b"NUMPY\x09"),
        ("a.h5", b"\x1a\n\x00", b"\x1a\n\x09"),
        ("a.tif", b"nonlocalversion=1", b"nonlocalversion=9"),
        ("a.mp4", b'"format_version": 1', b'"format_version": 9'),
    ],
)
def test_a_newer_file(tmp_path, name, old, new):
    path, data = tmp_path / name, numbered(2, 16, 16, dtype="f8" if name == "a.tif" else "u1")
    own = {"a.npy": lambda: np.save(path, data), "a.h5": lambda: write_table(path)}
    own.get(name, lambda: nl.save_stack(nl.Stack(data, "TYX"), path))()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    assert "is version 9 of" in refusal(path)


@pytest.mark.parametrize(
    "code",
    ["import a_dependency", "raise ValueError('numpy.dtype size changed')", "import numpy.x"],
)
def test_a_library_that_fails_to_import(tmp_path, monkeypatch, code):
    (tmp_path / "nibabel.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    for module in ("nibabel", "napari_nonlocal.io.readers.nifti"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    (path := tmp_path / "a.nii").touch()
    assert "nibabel, which is installed but fails to import" in refusal(path)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.EIO, "Input/output error"), "Input/output error"),
        (AttributeError("no such name"), "another version of the library"),
        (NotImplementedError("tiles"), "does not support it"),
    ],
)
def test_other_causes(tmp_path, monkeypatch, error, words):
    def fail(*_):
        raise error

    monkeypatch.setattr(npy, "read", fail)
    (path := tmp_path / "a.npy").touch()
    assert words in refusal(path)


def test_an_unknown_compression(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", numbered(8, 8), compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["Compression"].overwrite(tifffile.COMPRESSION.JBIG_BW)
    assert "compression JBIG_BW" in refusal(path)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib"}, {"ome": True}])
def test_a_cut_tiff_is_found_with_all_logging_off(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", numbered(9, 32, 32), **options)
    path.write_bytes(path.read_bytes()[:9000])
    logging.disable()
    try:
        with pytest.raises(ValueError, match="truncated"):
            nl.open_stack(path)
    finally:
        logging.disable(logging.NOTSET)


def test_metadata_that_cannot_be_read_cost_a_warning_and_no_pixels(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=numbered(8, 8)).attrs["axistags"] = "{"
        file["b"] = h5py.ExternalLink("gone.h5", "b")
    said = seen(tmp_path / "a.h5").said
    assert ("its axistags could not be read" in said, "the links b lead to nothing" in said) == (
        True,
        True,
    )
    tifffile.imwrite(tmp_path / "a.tif", numbered(8, 8))
    monkeypatch.setattr(makers, "_MAKERS", {"shaped": ("Maker", lambda *_: {}["size"])})
    assert "Maker's tags could not be read (KeyError: 'size')" in seen(tmp_path / "a.tif").said
