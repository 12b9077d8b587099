"""What the makers' sample files do not show: mosaics, RGB, compression, stopped acquisitions."""

import shutil
import struct

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
from PIL import Image

from tests.io.readers.opening import numbered, seen


def write_czi(path, planes, compression="uncompressed:"):
    """`planes` are (scene, place, corner, pixels), through Zeiss's own writer."""
    czi = pytest.importorskip("pylibCZIrw.czi", reason="it has no wheel for this Python")
    with czi.create_czi(str(path), compression_options=compression) as file:
        for scene, place, (y, x), pixels in planes:
            bgr = np.ascontiguousarray(np.atleast_3d(pixels)[..., ::-1])
            file.write(bgr, location=(x, y), plane=place, scene=scene)
        file.write_metadata(scale_x=2e-7, scale_y=2e-7, channel_names={0: "a<b", 1: "c"})
    return path


@pytest.mark.parametrize(
    "compression", ["uncompressed:", "zstd0:", "zstd1:", "zstd1:PreProcess=HiLoByteUnpack"]
)
@pytest.mark.parametrize(("samples", "dtype"), [((), "u2"), ((), "f4"), ((3,), "u1"), ((3,), "u2")])
def test_czi_scenes_of_overlapping_tiles(tmp_path, compression, samples, dtype):
    scenes = [
        numbered(2, 40, 50, *samples, dtype=dtype),
        numbered(2, 20, 70, *samples, dtype=dtype),
    ]
    planes = [
        (n, {"T": t, "C": 0}, (-100 * n, 300 * n + x), scene[t, :, x : x + 30])
        for n, scene in enumerate(scenes)
        for t in range(2)
        for x in range(0, scene.shape[2] - 10, 20)
    ]
    path = write_czi(tmp_path / "a.czi", planes, compression)
    for number, scene in enumerate(scenes):
        found = seen(path, series=number)
        assert (found.stack.axes, found.step("X")) == ("TYXS"[: scene.ndim], 0.2)
        np.testing.assert_array_equal(found.pixels, scene)
        np.testing.assert_array_equal(
            found.stack._origin.pixels[1, 3:9, 25:45], scene[1, 3:9, 25:45]
        )


@pytest.mark.parametrize("has_index", [True, False])
def test_a_stopped_czi_keeps_its_whole_time_points(tmp_path, has_index):
    data = numbered(3, 2, 16, 20)
    planes = [(0, {"T": t, "C": c}, (0, 0), data[t, c]) for t, c in np.ndindex(3, 2)]
    path = write_czi(tmp_path / "a.czi", planes[:-1])
    if not has_index:
        with path.open("r+b") as file:
            file.seek(32 + 52)
            file.write(bytes(8))
    found = seen(path)
    np.testing.assert_array_equal(found.pixels, data[:2])
    assert found.stack.channel_names == ("a<b", "c")
    assert "1 of 5 frames are left out" in found.said


def lif_element(name, dimensions, channels, memory):
    """Dimensions are (id, size, stride), and channels (tag, bits, at)."""
    described = "<Channels>" + "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{bits}" '
        f'BytesInc="{offset}" LUTName="Magenta"/>'
        for tag, bits, offset in channels
    )
    described += "</Channels><Dimensions>" + "".join(
        f'<DimensionDescription DimID="{kind}" NumberOfElements="{size}" BytesInc="{stride}" '
        f'Length="{(size - 1) * kind * 1e-6}" Unit="m"/>'
        for kind, size, stride in dimensions
    )
    return (
        f'<Element Name="{name}"><Data><Image><ImageDescription>{described}</Dimensions>'
        f"</ImageDescription></Image></Data>{memory}</Element>"
    )


def write_lif(path, images):
    """Images are (name, dimensions, channels, bytes)."""
    elements = "".join(
        lif_element(*image, f'<Memory Size="{len(data)}" MemoryBlockID="M{n}"/>')
        for n, (*image, data) in enumerate(images)
    )
    text = (
        f'<LMSDataContainerHeader Version="2"><Element Name="p"><Children>{elements}</Children>'
        "</Element></LMSDataContainerHeader>"
    )
    parts = [
        struct.pack("<IIBI", 0x70, 2 * len(text) + 5, 0x2A, len(text)),
        text.encode("utf-16-le"),
    ]
    for n, (*_, data) in enumerate(images):
        parts += [
            struct.pack("<IIBQBI", 0x70, 18, 0x2A, len(data), 0x2A, 2),
            f"M{n}".encode("utf-16-le"),
            data,
        ]
    path.write_bytes(b"".join(parts))
    return path


def test_lif_with_padded_colour_an_upright_scan_and_a_stopped_movie(tmp_path):
    colour, scan, movie = numbered(6, 5, 3, dtype="u1"), numbered(2, 7, 8), numbered(4, 2, 6, 8)
    padded = np.pad(colour[..., ::-1].reshape(6, 15), [(0, 0), (0, 1)])
    images = [
        ("colour", [(1, 5, 3), (2, 6, 16)], [(3, 8, 0), (2, 8, 1), (1, 8, 2)], padded.tobytes()),
        ("xz", [(1, 8, 2), (3, 7, 16)], [(0, 12, 0), (0, 12, 112)], scan.tobytes()),
        ("line", [(1, 8, 1)], [(0, 8, 0)], bytes(8)),
        (
            "movie",
            [(1, 8, 2), (2, 6, 16), (4, 9, 192)],
            [(0, 16, 0), (0, 16, 96)],
            movie.tobytes()[:-96],
        ),
    ]
    path = write_lif(tmp_path / "a.lif", images)
    for number, (axes, expected) in enumerate(
        [("YXS", colour), ("CYX", scan), ("TCYX", movie[:3])]
    ):
        found = seen(path, series=number)
        assert (found.stack.axes, "left out: line" in found.said) == (axes, True)
        np.testing.assert_array_equal(found.pixels, expected)
    assert seen(path, series=1).step("Y") == 3
    assert seen(path, series=1).appearance.luts[0].colour == (255, 0, 255)


def test_a_stopped_nd2_has_no_frames_of_zeros(instruments, tmp_path):
    data, key = (
        bytearray((instruments / "nikon_tzc.nd2").read_bytes()),
        "uiSequenceCount\0".encode("utf-16-le"),
    )
    at = data.rindex(key) + len(key)
    data[at : at + 4] = struct.pack("<I", 24)
    (tmp_path / "a.nd2").write_bytes(data)
    found = seen(tmp_path / "a.nd2")
    np.testing.assert_array_equal(found.pixels, seen(instruments / "nikon_tzc.nd2").pixels[:2])
    assert "4 of 24 frames are left out" in found.said


def test_hdf5_stands_for_its_largest_array_and_lists_the_others(tmp_path):
    import hdf5plugin

    movie, volume = numbered(6, 16, 20), numbered(16, 20, 4, 2)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a mask"], file["times"], file["text"] = movie[0], np.arange(6), "x"
        file.create_dataset("raw/movie", data=np.tile(movie, 3), dtype=">u2", **hdf5plugin.LZ4())
        file["volume"] = volume
        file["volume"].attrs["axistags"] = str({"axes": [{"key": k} for k in "yxzc"]}).replace(
            "'", '"'
        )
    found = seen(tmp_path / "a.h5")
    np.testing.assert_array_equal(found.pixels, np.tile(movie, 3))
    assert "3 series (0: a mask; 1: raw/movie; 2: volume); this is number 1" in found.said
    assert "is a guess" in found.said
    assert seen(tmp_path / "a.h5", series=2).stack.axes == "YXZC"


def test_imaris_drops_the_padding_of_its_chunks(tmp_path):
    data = numbered(2, 3, 10, 12)
    with h5py.File(tmp_path / "a.ims", "w") as file:

        def note(name, **values):
            texts = {key: np.frombuffer(str(value).encode(), "S1") for key, value in values.items()}
            file.require_group(name).attrs.update(texts)

        for n, volume in enumerate(data):
            name = f"DataSet/ResolutionLevel 0/TimePoint 0/Channel {n}"
            file[f"{name}/Data"] = np.pad(volume, [(0, 5), (0, 6), (0, 4)])
            note(name, ImageSizeX=12, ImageSizeY=10, ImageSizeZ=3)
            note(f"DataSetInfo/Channel {n}", Name=f"dye {n}", Color=f"{n} 1 0")
        note("DataSetInfo/Image", ExtMin0=-3, ExtMax0=3, Unit="um")
    found = seen(tmp_path / "a.ims")
    np.testing.assert_array_equal(found.pixels, data.swapaxes(0, 1))
    assert (found.step("X"), found.stack.channel_names) == (0.5, ("dye 0", "dye 1"))
    assert [lut.colour for lut in found.appearance.luts] == [(0, 255, 0), (255, 255, 0)]


def test_zipped_nifti_of_rgb(tmp_path):
    data = numbered(4, 10, 12, 3, dtype="u1")
    voxels = data.view([(name, "u1") for name in "RGB"])[..., 0].T
    nibabel.save(nibabel.Nifti1Image(voxels, np.eye(4)), path := tmp_path / "a.nii.gz")
    assert seen(path).stack.axes == "ZYXS"
    np.testing.assert_array_equal(seen(path).pixels, data)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match=r"a\.nii\.gz.*truncated"):
        seen(path)


def test_dicom_slices_go_by_their_place_and_not_their_names(instruments, tmp_path):
    data, image = numbered(2, 4, 64, 64, dtype="i2"), pydicom.dcmread(instruments / "mri_slice.dcm")
    for number, (series, depth) in enumerate(
        np.random.default_rng(0).permutation([*np.ndindex(2, 4)])
    ):
        image.SeriesNumber, image.ImagePositionPatient = int(series), [0, 0, 1.5 * depth]
        image.ImageOrientationPatient, image.PixelData = (
            [1, 0, 0, 0, 1, 0],
            data[series, depth].tobytes(),
        )
        image.save_as(tmp_path / f"IM{number}")
    for series in (0, 1):
        found = seen(tmp_path, series=series)
        assert (found.stack.axes, found.step("Z")) == ("ZYX", 1500)
        np.testing.assert_array_equal(found.pixels, data[series])


def test_a_compressed_dicom_movie(instruments, tmp_path):
    data, image = numbered(5, 64, 64, dtype="i2"), pydicom.dcmread(instruments / "mri_slice.dcm")
    image.NumberOfFrames, image.FrameTime, image.RescaleSlope = 5, 40, 2
    image.compress(pydicom.uid.RLELossless, data)
    image.save_as(tmp_path / "a.dcm")
    found = seen(tmp_path / "a.dcm")
    np.testing.assert_array_equal(found.pixels, data)
    assert (found.step("T"), "without its slope of 2" in found.said) == (0.04, True)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "axes"), [((5, 6, 7), "TYX"), ((6, 7), "YX"), ((6, 7, 3), "YXS")]
)
def test_npy_in_either_order(tmp_path, order, shape, axes):
    np.save(tmp_path / "a.npy", data := numbered(*shape).astype(">u2", order=order))
    np.testing.assert_array_equal(seen(tmp_path / "a.npy", axes=axes).pixels, data)


def test_an_animation_that_stores_only_changes(tmp_path):
    frames = np.repeat(numbered(1, 16, 20, 3, dtype="u1"), 4, axis=0)
    for n, frame in enumerate(frames):
        frame[n, 2 * n] = 255
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / "a.png", save_all=True, append_images=rest, duration=50)
    pixels = seen(tmp_path / "a.png").stack._origin.pixels
    np.testing.assert_array_equal([pixels[n] for n in (2, 0, 3, 1)], frames[[2, 0, 3, 1]])


def test_a_zipped_folder_is_read_like_the_folder(instruments, tmp_path):
    zipped = shutil.make_archive(tmp_path / "a.ome.zarr", "zip", instruments, "made_plate.ome.zarr")
    expected = seen(instruments / "made_plate.ome.zarr", series=3).pixels
    np.testing.assert_array_equal(seen(zipped, series=3).pixels, expected)
