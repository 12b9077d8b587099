import threading

import dask.array as da
import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.stack import run, tiles
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.tasks import TileByTile
from tests.scenes import SIGMA, drawing, movie, noisy, rms

NOISE = nl.Gaussian(SIGMA)


def tile_size(monkeypatch, side, depth):
    monkeypatch.setattr(tiles, "_PLANE_SIDE", side)
    monkeypatch.setattr(tiles, "_VOLUME_SIDE", side)
    monkeypatch.setattr(tiles, "_VOLUME_DEPTH", depth)
    monkeypatch.setattr(tiles, "_SHORTEST_SPLIT", 10**6)
    monkeypatch.setattr(tiles, "_SIDE_PER_HALO", 0)


@pytest.mark.parametrize("clean", [drawing(170, 180), movie(44, 24, 96)], ids=["2D", "3D"])
def test_tiles_leave_no_seams(monkeypatch, method, clean):
    tile_size(monkeypatch, 1000, 1000)
    whole = nl.denoise(noisy(clean), method, noise=NOISE).image
    tile_size(monkeypatch, 64, 22)
    counts = []
    tiled = nl.denoise(noisy(clean), method, noise=NOISE, progress=lambda _, n: counts.append(n))
    assert counts[0] >= 4
    assert rms(tiled.image - whole) < 0.01 * SIGMA
    if method in ("rnl", "nlmeans", "tv"):
        assert np.abs(tiled.image - whole).max() < 0.01 * SIGMA


def test_workers_batches_and_schedulers_do_not_change_the_result(monkeypatch):
    tile_size(monkeypatch, 24, 3)
    data = noisy(movie())
    expected = nl.denoise(data, "rnl", workers=1).image
    np.testing.assert_array_equal(nl.denoise(data, "rnl", workers=5).image, expected)
    monkeypatch.setattr(tiles, "_BATCH_PIXELS_PER_THREAD", 1000)
    lazy = nl.denoise(da.from_array(data, (4, 7, 50)), "rnl")
    np.testing.assert_array_equal(lazy.compute().image, expected)
    np.testing.assert_array_equal(lazy.image.compute(scheduler="synchronous"), expected)


def test_the_next_read_and_the_last_write_go_on_while_all_workers_compute(monkeypatch):
    monkeypatch.setattr(tiles, "_BATCH_PIXELS_PER_THREAD", 1)
    meeting, data = threading.Barrier(4, timeout=20), np.zeros((8, 4, 4))

    class Pixels:
        def __getitem__(self, index):
            if index[0].start == 4:
                meeting.wait()
            return data[index]

    class Work(TileByTile):
        def __call__(self, piece, tile):
            if tile[0].start in (2, 3):
                meeting.wait()
            return {}

    written = []

    def write(position, _):
        written.append(position[0])
        if position[0] == 0:
            meeting.wait()

    plan = tiles.TilePlan.make(Layout.resolve(data.shape, "TYX", "none"), 0)
    run.run(Work(plan), Pixels(), write, run.Control(workers=2))
    assert sorted(written) == list(range(8))
