"""A video keeps its levels, its timing, its fields and its orientation."""

import itertools
import struct
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

import napari_nonlocal as nl
from tests.io.readers.opening import seen
from tests.io.readers.videos import write_video
from tests.scenes import texture

FRAMES = np.moveaxis(texture((3, 8, 32, 48), 6, 30), 0, -1).clip(0, 255).astype(np.uint8)


def decoded(path):
    with av.open(str(path)) as file:
        return list(file.decode(video=0)), file.streams.video[0].codec_context.field_order


def resaved(path, name):
    nl.save_stack(seen(path).stack, target := path.with_name(name))
    return target


@pytest.mark.parametrize("is_grey", [True, False])
def test_repeated_saves_do_not_drift(tmp_path, is_grey):
    frames = FRAMES[..., 0] if is_grey else FRAMES
    nl.save_stack(nl.Stack(frames, "TYXS"[: frames.ndim]), path := tmp_path / "0.mp4")
    for n in range(1, 6):
        path = resaved(path, f"{n}.mp4")
    assert np.abs(np.mean(seen(path).pixels - frames.astype(float), axis=(0, 1, 2))).max() < 0.5


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
@pytest.mark.parametrize("source", ["a.mp4", "a.avi"])
def test_each_frame_keeps_its_time(tmp_path, source, ending):
    stamps = [0, 1, 2, 3, 10, 11, 20, 25]
    with av.open(str(tmp_path / source), "w") as file:
        stream = file.add_stream("mpeg4", 25, width=48, height=32)
        for pixels, stamp in zip(FRAMES, stamps, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels)
            frame.pts, frame.time_base = stamp, Fraction(1, 25)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    twice = resaved(resaved(tmp_path / source, f"b.{ending}"), "c.mp4")
    assert [frame.time for frame in decoded(twice)[0]] == pytest.approx(np.divide(stamps, 25))
    assert seen(twice).step("T") == seen(tmp_path / source).step("T") == 1 / 7


def test_an_interval_that_is_given_anew_wins(exports, tmp_path):
    stack = seen(exports / "dropped.avi").stack
    slower = replace(stack, scale=(0.5, 1, 1))
    object.__setattr__(slower, "_origin", stack._origin)
    nl.save_stack(slower, tmp_path / "o.mp4")
    assert np.diff([frame.time for frame in decoded(tmp_path / "o.mp4")[0]]) == pytest.approx(0.5)


def test_a_denoised_picture_stays_in_step_with_its_sound(exports, tmp_path, quick_run):
    assert quick_run(exports / "vfr.mp4", "-o", tmp_path / "o.mp4")[0] == 0
    frames, _ = decoded(tmp_path / "o.mp4")
    assert next(one.time for one in frames if one.to_ndarray(format="gray").mean() > 200) == 2


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
@pytest.mark.parametrize("order", ["tff", "bff", None])
def test_the_field_order_is_kept(tmp_path, order, ending):
    with av.open(str(path := tmp_path / "a.mts"), "w") as file:
        options = {"flags": "+ildct", "x264-params": f"{order}=1"} if order else {}
        stream = file.add_stream("libx264", 25, options, width=48, height=32)
        graph = av.filter.Graph()
        source = graph.add_buffer(width=48, height=32, format="yuv420p", time_base=Fraction(1, 25))
        graph.link_nodes(source, graph.add("setfield", order or "prog"), graph.add("buffersink"))
        graph.configure()
        for number, pixels in enumerate(FRAMES):
            frame = av.VideoFrame.from_ndarray(pixels).reformat(format="yuv420p")
            frame.pts = number
            graph.push(frame)
            file.mux(stream.encode(graph.pull()))
        file.mux(stream.encode())
    frames, field_order = decoded(resaved(path, f"o.{ending}"))
    assert [frame.interlaced_frame for frame in frames] == [bool(order)] * len(FRAMES)
    assert {2: "tff", 3: "bff", 4: "tff", 5: "bff"}.get(field_order) == order


@pytest.mark.parametrize("matrix", [*itertools.product([False, True], [1, -1], [1, -1])])
def test_every_display_matrix_is_applied(tmp_path, matrix):
    swaps, first, second = matrix
    a, b, c, d = (0, first, second, 0) if swaps else (first, 0, 0, second)
    path = write_video(tmp_path / "a.mp4", FRAMES)
    stored, data = seen(path).pixels, path.read_bytes()
    at, numbers = data.index(b"tkhd") + 44, np.array([a, b, 0, c, d]) * 2**16
    path.write_bytes(data[:at] + struct.pack(">5i", *numbers) + data[at + 20 :])
    y, x = np.indices(stored.shape[1:3])
    rows, columns = (one - one.min() for one in (b * x + d * y, a * x + c * y))
    np.testing.assert_array_equal(seen(path).pixels[:, rows, columns], stored)


def test_an_mpeg_program_stream_in_any_order(exports):
    expected = [
        frame.to_ndarray(format="gray").mean() for frame in decoded(exports / "mpeg2.mpg")[0]
    ]
    for numbers in (range(130), (129, 108, 60, 11)):
        pixels = seen(exports / "mpeg2.mpg").stack._origin.pixels
        found = [pixels[n].mean() for n in numbers]
        assert found == pytest.approx([expected[n] for n in numbers], abs=0.1)
