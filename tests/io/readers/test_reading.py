import pickle
from concurrent.futures import ThreadPoolExecutor

import av
import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

import napari_nonlocal as nl
from napari_nonlocal.io.readers import decoder, video
from napari_nonlocal.stack import tiles
from tests.io.readers.opening import numbered, seen
from tests.io.readers.videos import write_video
from tests.scenes import movie, noisy

FORMATS = {
    "181003_multi_pos_time_course_1_MMStack.ome.tif": (
        "TYX",
        (10, 256, 256),
        "T 5000 ms, X 5.23 µm",
    ),
    "4D-series.ome.tif": ("TZYX", (7, 5, 167, 439), ""),
    "EMD-3197.map": ("ZYX", (20, 20, 20), "Z 11.4 Å, X 11.4 Å"),
    "HAADFscan.mrc": ("YX", (16, 16), "X 56.79 Å"),
    "bulk-water.mov": ("TYXS", (480, 424, 640, 3), "T 0.04171 s"),
    "carphone_pristine.mp4": ("TYXS", (120, 144, 176, 3), "T 0.03337 s"),
    "h264_10bits.mp4": ("TYXS", (30, 200, 200, 3), "T 0.03333 s"),
    "imagej_12bit_in_uint16_saturated.tif": ("YX", (512, 512), "X 2.486 µm"),
    "imagej_rgb_cells.tif": ("YXS", (257, 280, 3), ""),
    "imagej_signed16.tif": ("YX", (1, 5), ""),
    "made_imagej_hyperstack_tzcyx.tif": (
        "TZCYX",
        (3, 5, 2, 48, 64),
        "T 2.5 s, Z 0.4 µm, X 0.09413 µm",
    ),
    "made_imagej_jpeg.avi": ("TYX", (14, 224, 305), "T 0.1429 s"),
    "made_imagej_raw.avi": ("TYX", (14, 224, 305), "T 0.1429 s"),
    "made_vfr_carphone.mp4": ("TYXS", (26, 144, 176, 3), "T 0.07474 s"),
    "mitosis_v04.ome.zarr": ("YX", (512, 512), ""),
    "multifile": ("ZYX", (5, 24, 18), ""),
    "nasa_13013_rotated.mp4": ("TYXS", (17, 480, 270, 3), "T 0.03337 s"),
    "no_duration.webm": ("TYXS", (74, 720, 1280, 3), "T 0.06673 s"),
    "shapes_lzw.tif": ("YXS", (72, 128, 3), ""),
    "shapes_lzw_12bps.tif": ("YXS", (72, 128, 3), ""),
    "shapes_lzw_palette.tif": ("YXS", (72, 128, 3), ""),
    "shapes_multi_size.tif": ("YXS", (72, 128, 3), ""),
    "tczyx_v05.ome.zarr": ("TCZYX", (1, 2, 8, 16, 16), "T 1 ms, Z 0.5 µm, X 0.5 µm"),
}
COUNTS = noisy(movie(40)).clip(0, 255).astype(np.uint8)


def pixels_of(path, **options):
    return nl.open_stack(path, **options).data.compute()


@pytest.mark.parametrize("name", FORMATS)
def test_every_sample_format(data, name, command, tmp_path):
    path = data / "formats" / name
    stack = nl.open_stack(path)
    steps = zip(stack.axes, stack.scale, stack.units, strict=True)
    calibration = ", ".join(
        f"{a} {step:.4g} {unit}" for a, step, unit in steps if unit and a != "Y"
    )
    assert (stack.axes, stack.data.shape, calibration) == FORMATS[name]
    if stack.data.size < 5e6:
        assert command("run", path, "-o", tmp_path / "out.ome.tif", "--method", "tv")[0] == 0
        expected = nl.denoise(stack.data.compute(), "tv", axes=stack.axes).image
        np.testing.assert_array_equal(
            np.sort(pixels_of(tmp_path / "out.ome.tif"), None), np.sort(expected, None)
        )


def test_pixels_agree_with_other_copies_and_readers(data):
    formats = data / "formats"
    envelope = tifffile.imread(data / "stacks/nuclear_envelope_zyx.tif")
    assert np.corrcoef(pixels_of(formats / "made_imagej_raw.avi").flat, envelope.flat)[0, 1] > 0.999
    np.testing.assert_array_equal(
        pixels_of(formats / "EMD-3197.map"), mrcfile.read(formats / "EMD-3197.map")
    )
    for name in ("4D-series.ome.tif", "made_imagej_hyperstack_tzcyx.tif", "shapes_lzw_12bps.tif"):
        np.testing.assert_array_equal(pixels_of(formats / name), tifffile.imread(formats / name))
    palette, colour = (pixels_of(formats / f"shapes_lzw{kind}.tif") for kind in ("_palette", ""))
    assert np.abs(palette - colour.astype(int)).mean() < 5
    assert pixels_of(formats / "h264_10bits.mp4").max() == 1023
    with av.open(str(formats / "nasa_13013_rotated.mp4")) as container:
        upright = np.rot90(next(container.decode(video=0)).to_ndarray(format="rgb24"))
    # PyAV's own conversion rounds down.
    np.testing.assert_allclose(pixels_of(formats / "nasa_13013_rotated.mp4")[0], upright, atol=3)


def test_series(data):
    path = data / "formats/181003_multi_pos_time_course_1_MMStack.ome.tif"
    with pytest.warns(nl.DataWarning, match="2 series"):
        nl.open_stack(path)
    np.testing.assert_array_equal(pixels_of(path, series=1), tifffile.imread(path)[:, 1])
    with pytest.raises(ValueError, match="has 2 series"):
        nl.open_stack(path, series=2)


@pytest.fixture(scope="module")
def big_endian(tmp_path_factory):
    path = tmp_path_factory.mktemp("tiff") / "stack.tif"
    tifffile.imwrite(path, COUNTS[:9].astype(np.uint16), byteorder=">")
    return nl.open_stack(path)._origin.pixels


@given(st.tuples(st.slices(9) | st.integers(-9, 8), st.slices(48) | st.integers(0, 47)))
def test_lazy_pixels_index_like_numpy(big_endian, index):
    np.testing.assert_array_equal(big_endian[index], COUNTS[:9][index])


@pytest.mark.parametrize("frames", [3, 4])
def test_a_few_frames_saved_without_care_are_not_taken_for_rgb(tmp_path, frames):
    tifffile.imwrite(
        tmp_path / "a.tif", COUNTS[:frames], photometric="rgb", planarconfig="separate"
    )
    assert nl.open_stack(tmp_path / "a.tif").axes == "TYX"


def test_a_movie_appended_frame_by_frame_is_one_stack(tmp_path):
    for frame in COUNTS[:7]:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    np.testing.assert_array_equal(pixels_of(tmp_path / "a.tif"), COUNTS[:7])


def test_plain_zarr_and_deep_png(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=COUNTS, dimension_names=("z", "y", "x"))
    assert nl.open_stack(tmp_path / "a.zarr").axes == "ZYX"
    np.testing.assert_array_equal(pixels_of(tmp_path / "a.zarr"), COUNTS)
    colour = np.ascontiguousarray(COUNTS[:3].transpose(1, 2, 0) * np.uint16(257))
    (tmp_path / "a.PNG").write_bytes(imagecodecs.png_encode(colour))
    np.testing.assert_array_equal(pixels_of(tmp_path / "a.PNG"), colour)


def test_a_folder_of_frames_in_natural_order(tmp_path):
    folder = tmp_path / "été [1]"
    folder.mkdir()
    for number, frame in enumerate(COUNTS[:12]):
        tifffile.imwrite(folder / f"img{number}.TIF", frame)
    (folder / "._img0.TIF").write_bytes(b"Finder")
    (folder / "notes.txt").touch()
    np.testing.assert_array_equal(pixels_of(folder), COUNTS[:12])
    tifffile.imwrite(folder / "img5.TIF", COUNTS[0, :9])
    with pytest.raises(ValueError, match=r"img5\.TIF.*alike"):
        pixels_of(folder)


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.avi", "b.mts"])
@pytest.mark.parametrize("open_gop", [0, 1])
def test_b_frames_in_shuffled_order_from_several_threads(tmp_path, monkeypatch, name, open_gop):
    monkeypatch.setattr(video, "_KEPT_FRAMES", 2)
    options = {"x264-params": f"bframes=3:b-adapt=0:keyint=9:open-gop={open_gop}"}
    path = write_video(tmp_path / name, COUNTS, **options)
    with av.open(str(path)) as container:
        frames = [
            frame.to_ndarray(format="gray", dst_color_range="JPEG") for frame in container.decode()
        ]
    stack = nl.open_stack(path)
    assert stack.axes == "TYX"  # grey, though stored as colour
    order = np.random.default_rng(0).permutation(40)
    pixels = pickle.loads(pickle.dumps(stack._origin.pixels))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(pixels.__getitem__, order)), np.take(frames, order, 0)
        )
    assert abs(np.mean(frames) - COUNTS.mean()) < 1


def test_each_frame_is_decoded_about_once(tmp_path, monkeypatch):
    stack = nl.open_stack(write_video(tmp_path / "a.mp4", np.concatenate([COUNTS] * 6), g="500"))
    decoded, original = [], decoder.Decoder._decode_from
    monkeypatch.setattr(
        decoder.Decoder, "_decode_from", lambda *a: (decoded.append(1) or f for f in original(*a))
    )
    monkeypatch.setattr(tiles, "_VOLUME_SIDE", 28)
    monkeypatch.setattr(tiles, "_SIDE_PER_HALO", 0)
    monkeypatch.setattr(tiles, "_BATCH_PIXELS_PER_THREAD", 1)
    stack._origin.pixels[-1]
    decoded.clear()
    nl.denoise(stack, nl.NLMeans(search_depth=3), noise=nl.Gaussian(5)).compute()
    assert 0 < len(decoded) <= 240


def test_colour_after_a_grey_start_is_never_dropped(tmp_path):
    frames = np.repeat(COUNTS[..., None], 3, axis=-1)
    frames[36:, :20, :20, 0] = 255
    path = write_video(tmp_path / "a.mp4", frames, g="500", sc_threshold="0")
    with pytest.raises(ValueError, match="give axes TYXS"):
        pixels_of(path)
    assert pixels_of(path, axes="TYXS").shape == frames.shape


WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, COUNTS),
    "imagej.tif": lambda path: tifffile.imwrite(path, COUNTS, imagej=True),
    "zip.tif": lambda path: tifffile.imwrite(path, COUNTS, compression="zlib", metadata=None),
    "a.ome.tif": lambda path: tifffile.imwrite(path, COUNTS),
    "a.mrc": lambda path: mrcfile.write(path, COUNTS),
    "a.png": lambda path: imagecodecs.imwrite(path, COUNTS[0]),
    "a.jpg": lambda path: imagecodecs.imwrite(path, COUNTS[0]),
    "a.mp4": lambda path: write_video(path, COUNTS),
    "fast.mp4": lambda path: write_video(path, COUNTS, container_options={"movflags": "faststart"}),
    "a.mkv": lambda path: write_video(path, COUNTS, "gray", "ffv1"),
    "a.avi": lambda path: write_video(path, COUNTS, "yuvj420p", "mjpeg"),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.7])
def test_a_truncated_file_is_refused_and_leaves_no_output(tmp_path, command, name, share):
    path = tmp_path / name
    WRITERS[name](path)
    nl.open_stack(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    code, printed = command("run", path, "-o", tmp_path / "out.tif", "--method", "tv")
    assert code == 1
    assert name in printed
    assert list(tmp_path.iterdir()) == [path]


KINDS = {
    "pyramid": ({"subifds": 1, "tile": (16, 16), "compression": "zlib", "ome": True}, "TZYX"),
    "planar colour": ({"photometric": "rgb", "planarconfig": "separate", "ome": True}, "TSYX"),
    "strips": ({"rowsperstrip": 5, "compression": "lzw", "imagej": True}, "ZCYX"),
    "big-endian": (
        {"byteorder": ">", "bigtiff": True, "predictor": True, "compression": "zstd"},
        "TCYX",
    ),
}


@pytest.mark.parametrize(("options", "axes"), KINDS.values(), ids=KINDS)
def test_kinds_of_tiff_read_whole_and_without_a_warning(tmp_path, options, axes):
    options, data = {"photometric": "minisblack"} | options, numbered(2, 3, 32, 48)
    of_file = {
        key: options.pop(key) for key in ("ome", "imagej", "byteorder", "bigtiff") if key in options
    }
    with tifffile.TiffWriter(tmp_path / "a.tif", **of_file) as writer:
        writer.write(data, metadata={"axes": axes}, **options)
        if options.pop("subifds", 0):
            writer.write(data[..., ::2, ::2], subfiletype=1, **options)
    found = seen(tmp_path / "a.tif")
    assert (found.stack.axes, found.said) == (axes, "")
    np.testing.assert_array_equal(found.pixels, data)


def test_a_damaged_ome_description_costs_no_pixels(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", COUNTS)
    path.write_bytes(path.read_bytes().replace(b"Image0", b"Im&ge0"))
    assert "description is damaged" in seen(path).said
    np.testing.assert_array_equal(seen(path).pixels, COUNTS)
