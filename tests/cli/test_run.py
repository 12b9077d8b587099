import re

import numpy as np
import pytest
import tifffile

import napari_nonlocal as nl
from napari_nonlocal.methods.registry import METHODS
from tests.cli.conftest import COUNTS
from tests.scenes import movie, noisy


def test_options_reach_the_method_and_the_recipe_repeats_the_run(source, tmp_path, command):
    options = "--method rnl --patch-size 5 --no-dejitter "
    options += "--noise gaussian:9 --maps residual,jitter --dtype same"
    code, printed = command(
        "run",
        source,
        "-o",
        tmp_path / "a.tif",
        *options.split(),
        "--save-recipe",
        tmp_path / "r.toml",
    )
    assert code == 0
    assert "[red]in.tif" in printed
    expected = nl.denoise(
        COUNTS, nl.RNL(patch_size=5, dejitter=False), noise=nl.Gaussian(9), dtype="u1"
    )
    for number, recipe in enumerate(("r.toml", "a.tif")):
        command("run", source, "-o", tmp_path / f"{number}.tif", "--recipe", tmp_path / recipe)
        np.testing.assert_array_equal(tifffile.imread(tmp_path / f"{number}.tif"), expected.image)
        assert (tmp_path / f"{number}_jitter.tif").exists()


def test_every_setting_is_an_option(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    printed = command("run", "--help")[1]
    for method in METHODS.values():
        assert all(name.replace("_", "-") in printed for name in method.model_fields)


def test_a_video_is_written_in_the_inputs_dtype(source, tmp_path, command):
    assert (
        command("run", source, "-o", tmp_path / "a.mkv", "--method", "tv", "--maps", "residual")[0]
        == 0
    )
    np.testing.assert_array_equal(
        nl.open_stack(tmp_path / "a.mkv").data, nl.denoise(COUNTS, "tv", dtype="u1").image
    )
    assert nl.Recipe.load(tmp_path / "a.mkv").method == nl.TV()
    assert (tmp_path / "a_residual.ome.tif").exists()


def test_a_batch_carries_on_past_a_bad_file_and_can_skip_what_is_done(tmp_path, command):
    (tmp_path / "in").mkdir()
    for name in ("img2.tif", "img10.TIF"):
        tifffile.imwrite(tmp_path / "in" / name, COUNTS)
    (tmp_path / "in/img3.tif").write_text("not an image")
    arguments = "run", tmp_path / "in", "-o", tmp_path / "out", "--method", "tv"
    code, printed = command(*arguments)
    assert code == 1
    assert printed.index("img2") < printed.index("img10")
    assert "img3.tif" in printed.partition("1 of 3 files failed")[2]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "img2.ome.tif",
        "img10.ome.tif",
        "verdicts.csv",
    }
    tifffile.imwrite(tmp_path / "in/img3.tif", COUNTS)
    code, printed = command(*arguments, "--skip-existing")
    assert (code, printed.count("skipped"), printed.count("Wrote")) == (0, 2, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o {source} --overwrite", "is the input"),
        ("-o {out}.png", "must end in"),
        ("-o {out}.h5", "must end in"),
        ("-o {out}.tif --method tv --patch-size 5", "is for --method"),
        ("-o {out}.tif --noise gaussian", "gaussian:SIGMA"),
        ("-o {out}.tif --axes YX", "names 2 axes"),
        ("-o {out}.tif --strength much", "strength"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(source, tmp_path, command, options, cause):
    arguments = [word.format(source=source, out=tmp_path / "out") for word in options.split()]
    code, printed = command("run", source, *arguments)
    assert (code, cause in printed, "Traceback" in printed) == (1, True, False)
    assert list(tmp_path.iterdir()) == [source]


def test_help_has_the_everyday_options_first_and_the_rest_by_method(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    printed = command("run", "--help")[1]
    landmarks = ["--method", "--strength", "batches", "--workers", "every method", "--keep-mean"]
    landmarks += ["Settings of rnl ", "--dejitter", "Settings of nfpr", "--iterations"]
    assert sorted(landmarks, key=printed.index) == landmarks
    assert re.search(r"--no-dejitter +Put some", printed)


def test_it_says_what_auto_chose_and_takes_overrides(tmp_path, command):
    nl.save_stack(nl.Stack(noisy(movie(14)), "TYX"), tmp_path / "movie.ome.tif")
    arguments = "run", tmp_path / "movie.ome.tif", "-o", tmp_path / "chosen.tif"
    code, printed = command(*arguments, "--working-scale", "2", "--keep-amplitudes")
    assert code == 0
    assert re.search(r"^Chose 1/2 of the resolution, ±\d+ frames.*\.$", printed, re.M)
    chosen = nl.Recipe.load(tmp_path / "chosen.tif").method
    assert (chosen.working_scale, chosen.keep_amplitudes) == ((2,), True)
