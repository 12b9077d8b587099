"""Batches over sets, series and subfolders, and recipes that meet other files."""

import shutil

import numpy as np
import pytest
import tifffile

import napari_nonlocal as nl
from tests.io.readers.opening import numbered, seen


def written(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.tif"))


@pytest.fixture
def mixed(instruments, tmp_path):
    (tmp_path / "in/day 2").mkdir(parents=True)
    for name in ("a.tif", "day 2/a.tif"):
        tifffile.imwrite(tmp_path / "in" / name, numbered(16, 20))
    shutil.copyfile(instruments / "nikon_tzc.nd2", tmp_path / "in/a.nd2")
    shutil.copyfile(instruments / "zeiss_two_scenes.czi", tmp_path / "in/b.czi")
    (tmp_path / "in/c.vsi").touch()
    return tmp_path / "in"


def test_each_input_is_processed_or_listed(mixed, tmp_path, quick_run):
    code, printed = quick_run(mixed, "-o", tmp_path / "out")
    assert (code, written(tmp_path / "out")) == (0, ["a.ome.tif", "a_nd2.ome.tif", "b.ome.tif"])
    left_out = [line for line in printed.splitlines() if line.startswith("Left out")]
    assert sorted(line.rpartition("/")[2] for line in left_out) == ["c.vsi", "day 2"]
    assert "b.czi has 2 series" in printed


def test_subfolders_are_mirrored_and_every_series_is_written(mixed, quick_run):
    for _ in range(2):  # the results lie among the inputs, and are never taken for them
        options = "--recursive", "--all-series", "--skip-existing", "--format", "tif"
        assert quick_run(mixed, "-o", mixed / "out", *options)[0] == 0
    assert written(mixed / "out") == [
        "a.tif",
        "a_nd2.tif",
        "b_series0.tif",
        "b_series1.tif",
        "day 2/a.tif",
    ]
    for n in (0, 1):
        expected = seen(mixed / "b.czi", series=n).pixels.mean()
        assert seen(mixed / f"out/b_series{n}.tif").pixels.mean() == pytest.approx(
            expected, rel=1e-4
        )


def test_each_file_of_positions_gives_its_own(instruments, tmp_path, quick_run):
    assert quick_run(instruments / "made_ome_positions", "-o", tmp_path)[0] == 0
    means = [seen(tmp_path / f"run_Pos{n}.ome.tif").pixels.mean() for n in (0, 1)]
    assert means == pytest.approx([134, 1134], abs=1)


@pytest.mark.parametrize(("name", "count"), [("prairie", 3), ("ome_companion", 1), ("imaris", 1)])
@pytest.mark.parametrize("every", [[], ["--all-series"]])
def test_a_set_is_written_once_and_without_log_lines(
    instruments, tmp_path, quick_run, caplog, name, count, every
):
    code, printed = quick_run(instruments / name, "-o", tmp_path, "--across", "none", *every)
    assert (code, len(written(tmp_path)), "read with" in printed) == (0, count, True)
    assert not caplog.records


@pytest.mark.parametrize(
    ("name", "axes", "warning"),
    [
        ("../formats/EMD-3197.map", "TYX", "axes are ZYX, but the recipe's TYX"),
        ("made_coloured_shifted.ome.zarr", "CYX", "own CYX are used"),
        ("imagej_composite.tif", "ZCYX", "own ZCYX are used"),
        ("made_tzc_files", "TZCYX", "own TZCYX are used"),
        ("made_stack.npy", "TYX", None),
    ],
)
def test_a_recipe_only_relabels_time_and_depth(
    instruments, tmp_path, quick_run, name, axes, warning
):
    first = tmp_path / "first.tif"
    quick_run(instruments / "made_split_movie/movie_001.tif", "-o", first)
    code, printed = quick_run(instruments / name, "-o", tmp_path / "o.tif", "--recipe", first)
    assert (code, seen(tmp_path / "o.tif").stack.axes) == (0, axes)
    assert warning in printed if warning else "Warning" not in printed
    assert (
        nl.denoise(seen(instruments / name).stack, recipe=nl.Recipe.load(first)).recipe.axes == axes
    )


def test_a_recipe_still_names_what_the_file_does_not(tmp_path, quick_run):
    np.save(tmp_path / "a.npy", numbered(3, 2, 16, 20))
    nl.Recipe(axes="TCYX").save(tmp_path / "r.toml")
    assert (
        "a.npy: Cannot tell what the axes"
        in quick_run(tmp_path / "a.npy", "-o", tmp_path / "o.tif")[1]
    )
    assert (
        quick_run(tmp_path / "a.npy", "-o", tmp_path / "o.tif", "--recipe", tmp_path / "r.toml")[0]
        == 0
    )
    assert seen(tmp_path / "o.tif").stack.axes == "TCYX"


def test_a_command_that_saves_its_recipe_can_be_repeated(source, tmp_path, quick_run):
    arguments = (
        source,
        "-o",
        tmp_path / "o.tif",
        "--save-recipe",
        tmp_path / "r.toml",
        "--skip-existing",
    )
    first, second, other = (quick_run(*arguments, *more) for more in ([], [], ["--strength", 2]))
    assert (first[0], second[0], "skipped" in second[1], "is a guess" in first[1]) == (
        0,
        0,
        True,
        True,
    )
    assert (other[0], "r.toml exists already" in other[1]) == (1, True)
