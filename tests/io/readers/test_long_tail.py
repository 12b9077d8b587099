"""Formats that are left to Pillow, liffile and bioio, and BigDataViewer's layout."""

import pickle
import struct
import sys

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.io.readers.opening import numbered, seen
from tests.io.readers.test_makers import lif_element, write_lif

VOLUME = numbered(3, 6, 8, dtype="u1")
XYZ = [(1, 8, 1), (2, 6, 8), (3, 3, 48)]


@pytest.mark.parametrize("ending", ["bmp", "gif"])
@pytest.mark.parametrize("shape", [(6, 8), (6, 8, 3)])
def test_a_still(tmp_path, ending, shape):
    Image.fromarray(pixels := numbered(*shape, dtype="u1")).save(path := tmp_path / f"a.{ending}")
    np.testing.assert_array_equal(seen(path).pixels, pixels)


@pytest.mark.parametrize("shape", [(4, 6, 8), (4, 6, 8, 3)])
def test_an_animated_gif(tmp_path, shape):
    first, *others = map(Image.fromarray, frames := numbered(*shape, dtype="u1"))
    first.save(tmp_path / "a.gif", save_all=True, append_images=others, duration=50)
    found = seen(tmp_path / "a.gif")
    assert (found.stack.axes, found.step("T")) == ("TYXS"[: len(shape)], 0.05)
    np.testing.assert_array_equal(found.stack._origin.pixels[3], frames[3])
    np.testing.assert_array_equal(found.pixels, frames)


def contained(element):
    return f'<LMSDataContainerHeader Version="2">{element}</LMSDataContainerHeader>'


def write_lof(path):
    def block(text):
        return struct.pack("<IIBI", 0x70, 2 * len(text) + 5, 0x2A, len(text)) + text.encode(
            "utf-16-le"
        )

    element = lif_element("cell", XYZ, [(0, 8, 0)], f'<Memory Size="{VOLUME.size}"/>')
    sizes = struct.pack("<BIBIBQ", 0x2A, 2, 0x2A, 1, 0x2A, VOLUME.size)
    path.write_bytes(
        block("LMS_Object_File") + sizes + VOLUME.tobytes() + block(contained(element))
    )


@pytest.mark.parametrize("kept_as", ["alone", "lof", "tif"])
def test_leica_objects_and_projects(tmp_path, kept_as):
    write_lof(path := tmp_path / "my cell.lof")
    parts = [("..\\my%20cell.lof", 0, VOLUME.size)]
    if kept_as == "tif":
        parts = [(f"..\\z{n}.tif", 48 * n, 48) for n in range(3)]
        for n, plane in enumerate(VOLUME):
            tifffile.imwrite(tmp_path / f"z{n}.tif", plane)
    if kept_as != "alone":
        frames = "".join('<Frame File="{}" Offset="{}" Size="{}"/>'.format(*one) for one in parts)
        image = lif_element("cell", XYZ, [(0, 8, 0)], f'<Memory Size="144">{frames}</Memory>')
        project = (
            '<Element Name="p"><Data><Experiment/></Data><Children>'
            '<Reference File=".\\Metadata\\cell.xlif"/></Children></Element>'
        )
        (tmp_path / "Metadata").mkdir()
        for name, element in (("Metadata/cell.xlif", image), ("p.xlef", project)):
            (path := tmp_path / name).write_text(f'<?xml version="1.0"?>{contained(element)}')
    found = seen(path)
    assert (found.stack.axes, found.step("Z"), found.said) == ("ZYX", 3, "")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found.stack._origin.pixels))[:], VOLUME)
    if kept_as != "alone":
        found.stack._origin.files[-1].unlink()
        with pytest.raises(ValueError, match="which is missing"):
            seen(path)


def test_a_leica_wavelength_sweep_has_channels(tmp_path):
    sweep = [("sweep", [*XYZ[:2], (5, 3, 48)], [(0, 8, 0)], VOLUME.tobytes())]
    found = seen(write_lif(tmp_path / "a.lif", sweep))
    assert (found.stack.axes, found.said) == ("CYX", "")
    assert found.stack.channel_names == ("0 nm", "5000 nm", "10000 nm")
    np.testing.assert_array_equal(found.pixels, VOLUME)


@pytest.mark.parametrize("has_xml", [True, False])
def test_bigdataviewer(tmp_path, has_xml):
    data, setups = numbered(2, 4, 3, 6, 8) * 250, ""
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for n in range(4):
            file[f"s{n:02}/resolutions"] = np.ones((1, 3))
            for time in range(2):
                file[f"t{time:05}/s{n:02}/0/cells"] = data[time, n].view(np.int16)
            setups += (
                f"<ViewSetup><id>{n}</id><voxelSize><unit>um</unit><size>0.5 0.5 2</size>"
                f"</voxelSize><attributes><channel>{n % 2}</channel><tile>{n // 2}</tile>"
                "</attributes></ViewSetup>"
            )
    if has_xml:
        (tmp_path / "a.xml").write_text(f"<SpimData><ViewSetups>{setups}</ViewSetups></SpimData>")
    found = seen(tmp_path / "a.h5", series=int(has_xml))
    np.testing.assert_array_equal(found.pixels, data[:, 2 * has_xml :].swapaxes(1, 2))
    assert (found.stack.axes, found.stack.scale[1]) == ("TZCYX", 2 if has_xml else 1)


@pytest.mark.slow
def test_bioio_reads_other_endings(tmp_path, quick_run):
    pytest.importorskip("bioio_imageio")
    Image.fromarray(pixels := numbered(6, 8, 3, dtype="u1")).save(path := tmp_path / "a.ppm")
    found = seen(path)
    assert (found.stack.axes, found.said) == ("YXS", "")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found.stack._origin.pixels))[:], pixels)
    assert quick_run(path, "-o", tmp_path / "o.tif")[0] == 0
    (path := tmp_path / "a.vsi").write_bytes(bytes(99))
    with pytest.raises(ValueError, match="pip install bioio-bioformats"):
        seen(path)


def test_without_bioio_it_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioio", None)
    (path := tmp_path / "a.sldy").touch()
    with pytest.raises(ValueError, match="pip install bioio bioio-sldy"):
        seen(path)
