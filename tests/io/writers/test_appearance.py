"""What goes in comes out: colours, position, photometric interpretation, a video's traits."""

import os
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
import zarr

import napari_nonlocal as nl
from tests.io.readers.opening import numbered, seen
from tests.io.readers.videos import write_video

ENDINGS = [".tif", ".ome.tif", ".ome.zarr"]
IMAGEJ = Path(os.environ.get("IMAGEJ_JAR", "/usr/share/java/ij.jar"))


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("name", "colours"),
    [
        ("imagej_composite.tif", [(0, 255, 0), (0, 0, 255)]),
        ("made_coloured_shifted.ome.zarr", [(0, 0, 255), (0, 255, 0)]),
        ("nikon_timelapse.nd2", [(7, 255, 0)]),
    ],
)
def test_colours_and_position(instruments, tmp_path, quick_run, name, colours, ending):
    assert (
        quick_run(instruments / name, "-o", tmp_path / f"o{ending}", "--maps", "residual")[0] == 0
    )
    before = seen(instruments / name)
    image, residual = (
        seen(tmp_path / f"{stem}{ending}").appearance for stem in ("o", "o_residual")
    )
    assert [lut.colour for lut in image.luts] == colours
    assert {lut.colour for lut in residual.luts} <= {(255, 255, 255)}
    for letter in set(before.appearance.position) & set(before.stack.axes):
        for one in (image, residual):
            assert one.position[letter] == (
                pytest.approx(before.appearance.position[letter][0]),
                "µm",
            )


def test_other_programs_find_them(instruments, tmp_path, quick_run):
    quick_run(instruments / "imagej_composite.tif", "-o", tmp_path / "o.tif")
    with (
        tifffile.TiffFile(instruments / "imagej_composite.tif") as old,
        tifffile.TiffFile(tmp_path / "o.tif") as new,
    ):
        for key in ("mode", "LUTs", "Ranges"):
            np.testing.assert_array_equal(new.imagej_metadata[key], old.imagej_metadata[key])
    quick_run(instruments / "made_coloured_shifted.ome.zarr", "-o", tmp_path / "o.ome.zarr")
    ome = zarr.open(tmp_path / "o.ome.zarr").attrs["ome"]
    assert [channel["color"] for channel in ome["omero"]["channels"]] == ["0000FF", "00FF00"]
    _, shift = ome["multiscales"][0]["datasets"][0]["coordinateTransformations"]
    assert shift["translation"] == pytest.approx([0, 120, -45.5])


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("dtype", ["same", "float32"])
def test_white_stays_zero(instruments, tmp_path, quick_run, ending, dtype):
    source, target = instruments / "made_white_is_zero.tif", tmp_path / f"o{ending}"
    quick_run(source, "-o", target, "--dtype", dtype)
    assert seen(target).appearance.luts[0].inverted
    assert seen(target).pixels.mean() == pytest.approx(seen(source).pixels.mean(), abs=0.5)


STACKS = [
    (axes, dtype)
    for axes in ("YX", "TZCYX", "YXS", "TCYXS", "YXSS", "TYXSS")
    for dtype in ("u1", "i1", "u2", "i2", "u4", "f2", "f4", "f8")
]


@pytest.mark.slow
def test_every_tif_opens_in_imagej_and_comes_back_whole(tmp_path):
    expected = []
    for number, (axes, dtype) in enumerate(STACKS):
        sizes = {
            a: dict(zip("TZCYXS", (3, 4, 2, 9, 11, 2 + axes.count("S")), strict=True))[a]
            for a in axes
        }
        data, path = numbered(*sizes.values(), dtype=dtype), tmp_path / f"{number}.tif"
        data = data * 1.0000001 if dtype == "f8" else data
        nl.save_stack(nl.Stack(data, "".join(sizes)), path)
        found = seen(path)
        assert found.stack.axes == "".join(sizes)
        np.testing.assert_array_equal(found.pixels, data, strict=True)
        is_rgb = dtype == "u1" and sizes.get("S") == 3
        last = data.flat[-1] if is_rgb else np.float32(data.flat[-1])
        expected.append(f"{data.size // 99 // (3 if is_rgb else 1)} {last:.0f}")

    if not (IMAGEJ.exists() and shutil.which("javac")):
        pytest.skip("ImageJ is absent; set IMAGEJ_JAR")
    (tmp_path / "Look.java").write_text(
        "public class Look { public static void main(String[] names) { for (String name : names) {"
        "ij.ImagePlus image = ij.IJ.openImage(name); int n = image.getStackSize();"
        "ij.process.ImageProcessor plane = image.getStack().getProcessor(n);"
        "double value = image.getBitDepth() == 24 ? plane.get(10, 8) & 255 :"
        " image.getCalibration().getCValue((double) plane.getf(10, 8));"
        'System.out.println(n + " " + Math.round(value)); } } }'
    )
    names = [f"{number}.tif" for number in range(len(STACKS))]
    command = [
        "java",
        "-Djava.awt.headless=true",
        "-cp",
        IMAGEJ,
        "Look.java",
        *(tmp_path / n for n in names),
    ]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert printed.stdout.splitlines() == expected, printed.stderr


def played(path):
    """The first frame as a player shows it."""
    with av.open(str(path)) as container:
        return next(container.decode(video=0)).to_ndarray(format="rgb24").astype(float)


def heard(path):
    with av.open(str(path)) as container:
        return np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1)


@pytest.mark.parametrize("ending", [".mp4", ".mkv"])
def test_sound_and_pixel_shape(instruments, tmp_path, quick_run, ending):
    source, target = instruments / "made_audio_wide_pixels.mp4", tmp_path / f"o{ending}"
    code, printed = quick_run(source, "-o", target)
    with av.open(str(target)) as container:
        is_kept = container.streams.video[0].sample_aspect_ratio == Fraction(4, 3)
    assert (code, is_kept, "pixel shape" in printed) == (0, ending == ".mp4", ending == ".mkv")
    assert heard(source).tobytes()[4096:12288] in heard(target).tobytes()
    assert seen(target).sizes == seen(source).sizes


def test_their_loss_is_stated(instruments, tmp_path, quick_run):
    printed = quick_run(instruments / "made_audio_wide_pixels.mp4", "-o", tmp_path / "o.tif")[1]
    assert "does not keep the video's sound or pixel shape" in printed


def test_sound_that_mp4_cannot_hold_is_converted(tmp_path, quick_run):
    tone = (8000 * np.sin(np.arange(8000) / 3)).astype("i2")[None]
    with av.open(str(tmp_path / "a.avi"), "w") as container:
        video, audio = (
            container.add_stream("mjpeg", 10),
            container.add_stream("pcm_s16le", 8000, layout="mono"),
        )
        video.width, video.height, video.pix_fmt = 32, 32, "yuvj420p"
        for frame in numbered(10, 32, 32, dtype="u1"):
            container.mux(video.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        sound = av.AudioFrame.from_ndarray(tone, "s16", "mono")
        sound.sample_rate = 8000
        container.mux([*video.encode(), *audio.encode(sound), *audio.encode()])
    assert quick_run(tmp_path / "a.avi", "-o", tmp_path / "o.mp4")[0] == 0
    assert heard(tmp_path / "o.mp4").shape[1] == pytest.approx(48_000, rel=0.05)
    assert heard(tmp_path / "o.mp4").std() == pytest.approx(tone.std() / 2**15, rel=0.1)


@pytest.mark.parametrize("ending", [".mp4", ".mkv"])
def test_deep_video_plays_as_bright_as_its_input(data, tmp_path, quick_run, ending):
    source, target = data / "formats/h264_10bits.mp4", tmp_path / f"o{ending}"
    assert quick_run(source, "-o", target)[0] == 0
    assert played(target).mean() == pytest.approx(played(source).mean(), abs=1)
    assert seen(target).pixels.mean() == pytest.approx(seen(source).pixels.mean(), abs=4)


@pytest.mark.parametrize(("tag", "matrix"), [("bt709", 1), ("smpte170m", 6), ("bt2020nc", 9)])
def test_the_colour_matrix_is_kept(tmp_path, quick_run, tag, matrix):
    frames = np.full((3, 32, 32, 3), (200, 40, 90), np.uint8)
    source = write_video(tmp_path / "a.mp4", frames, **{"x264-params": f"colormatrix={tag}"})
    assert quick_run(source, "-o", tmp_path / "o.mp4")[0] == 0
    assert seen(tmp_path / "o.mp4").appearance.playback.matrix == matrix
    np.testing.assert_allclose(seen(tmp_path / "o.mp4").pixels, seen(source).pixels, atol=3)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif"])
@pytest.mark.parametrize("dtype", ["float32", "same"])
def test_only_unsigned_values_are_marked_white_is_zero(tmp_path, quick_run, ending, dtype):
    tifffile.imwrite(tmp_path / "in.tif", numbered(16, 16, dtype="u1"), photometric="miniswhite")
    quick_run(tmp_path / "in.tif", "-o", path := tmp_path / f"o{ending}", "--dtype", dtype)
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        assert page.photometric.name == ("MINISWHITE" if dtype == "same" else "MINISBLACK")
        assert dtype == "same" or page.colormap[0, [0, -1]].tolist() == [65535, 0]
    assert seen(path).appearance.luts[0].inverted
