import json
import math
from itertools import pairwise

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import napari_nonlocal as nl
from napari_nonlocal.io.writers import shards
from napari_nonlocal.stack import tiles
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.tiles import TilePlan
from tests.releases.record import interrupt
from tests.scenes import SIGMA, movie, noisy
from tests.stack.test_tiles import tile_size


def shard_everything(monkeypatch, count=4):
    monkeypatch.setattr(shards, "_MOST_UNSHARDED_CHUNKS", 0)
    monkeypatch.setattr(shards, "_ENOUGH_SHARDS", count)
    monkeypatch.setattr(shards, "_COARSEST_SIDE", 8)


def assert_is_pyramid_of(path, pixels):
    """The pixels have the store's order of axes. Return its levels."""
    group = zarr.open_group(path, mode="r")
    levels = [group[one["path"]] for one in group.attrs["ome"]["multiscales"][0]["datasets"]]
    np.testing.assert_array_equal(levels[0], pixels)
    assert min(levels[-1].shape[-2:]) <= 8
    for fine, coarse in pairwise(levels):
        *others, rows, columns = coarse.shape
        pairs = fine[..., : 2 * rows, : 2 * columns].reshape(*others, rows, 2, columns, 2)
        np.testing.assert_allclose(coarse, pairs.mean((-3, -1)), atol=0.5 + 1e-4)
    return levels


@pytest.mark.parametrize(
    ("shape", "axes"), [((5, 64, 128), "TYX"), ((3, 2, 77, 130), "ZCYX"), ((90, 151, 3), "YXS")]
)
@pytest.mark.parametrize("count", [1, 8, 1000])
def test_shards_hold_the_pyramid_however_they_are_cut(tmp_path, monkeypatch, shape, axes, count):
    monkeypatch.setattr(tiles, "_PLANE_SIDE", 26)
    tile_size(monkeypatch, 26, 2)
    shard_everything(monkeypatch, count)
    data = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    nl.save_stack(nl.Stack(data, axes), path := tmp_path / "a.ome.zarr")
    order = [axes.index(letter) for letter in "TCSZYX" if letter in axes]
    assert all(level.shards for level in assert_is_pyramid_of(path, data.transpose(order)))
    np.testing.assert_array_equal(nl.open_stack(path).data, data)


@given(
    st.integers(64, 5000), st.integers(64, 5000), st.sampled_from([1e9, 2e9, 4e9]), st.booleans()
)
def test_gigabytes_take_under_a_thousand_files(height, width, pixels, is_across):
    shape = int(pixels // (height * width)), height, width
    plan = TilePlan.make(Layout.resolve(shape, "TYX", "T" if is_across else "none"))
    sides = shards.shard_sides(plan)
    assert not np.remainder(sides, plan.sides).any()
    assert math.prod(sides) <= 2**25
    count = len(TilePlan(plan.layout, sides))
    assert count <= 128 or math.prod(sides) > 2**24
    assert pixels > 2e9 or count * len(shards.level_shapes(shape)) < 1000


@pytest.mark.slow
@pytest.mark.parametrize("began_sharded", [True, False])
def test_a_run_resumes_with_the_layout_that_it_began_with(tmp_path, monkeypatch, began_sharded):
    tile_size(monkeypatch, 24, 4)
    stack = nl.Stack(noisy(movie(16, 48, 48)).astype("f4"), "TYX")
    result = nl.denoise(stack, "multiscale", noise=nl.Gaussian(SIGMA), maps="residual")
    if began_sharded:
        shard_everything(monkeypatch)
    interrupt(result, path := tmp_path / "a.ome.zarr")
    if not began_sharded:  # as version 2 left it
        record = json.loads((file := tmp_path / ".a.ome.zarr.partial/run.json").read_text())
        del record["shard"]
        file.write_text(json.dumps(record | {"format_version": 2}))
    shard_everything(monkeypatch, 2)
    steps = []
    result.save(path, progress=lambda *step: steps.append(step))
    assert steps[0] == (2, 4 if began_sharded else 16)
    whole = result.compute()
    for name, pixels in (("a", whole.image), ("a_residual", whole.maps["residual"])):
        levels = assert_is_pyramid_of(tmp_path / f"{name}.ome.zarr", pixels)
        assert {level.shards is not None for level in levels} == {began_sharded}
