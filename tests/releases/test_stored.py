import json
from dataclasses import replace

import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.stack import tiles
from tests.releases.record import CALIBRATION, CLEAN, GIVEN, INTERRUPTED, MOVIE, OUTPUTS, open_input
from tests.scenes import SIGMA, rms

ROUNDING = 0.01 * SIGMA  # another processor rounds differently
TENTH_OF_A_DB = 10 ** (0.1 / 20)


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_opens_whole_and_its_recipe_reruns(release, name):
    stack, pixels = nl.open_stack(release / name), np.load(release / "out.npy").astype(float)
    assert (stack.axes, stack.scale, stack.units) == ("TYX", *CALIBRATION.values())
    assert rms(stack.data.compute() - pixels) <= (2 if name == "out.mp4" else 0)
    recipe = nl.Recipe.load(release / name)
    assert recipe == replace(GIVEN, axes="TYX", maps=(), dtype="same")
    assert rms(nl.denoise(open_input(release), recipe=recipe).compute().image - pixels) < ROUNDING


def test_the_papers_methods_keep_their_pixels_and_the_others_their_quality(release):
    stored = sorted((release / "methods").glob("*.toml"))
    assert len(stored) >= 8
    for path in stored:
        recipe, then = nl.Recipe.load(path), np.load(path.with_suffix(".npy"))
        now = nl.denoise(open_input(release), recipe=recipe).compute().image[1]
        if isinstance(recipe.method, nl.Multiscale | nl.GroupWiener) or recipe.method.keep_events:
            assert rms(now - CLEAN[1]) < TENTH_OF_A_DB * rms(then - CLEAN[1]), path.name
        else:
            assert rms(now - then) < ROUNDING, path.name


def test_a_stored_recipe_is_no_worse_on_a_movie(later_release):
    errors = json.loads((later_release / "quality/errors.json").read_text())
    assert len(errors) >= 7
    for name, error in errors.items():
        recipe = nl.Recipe.load(later_release / f"quality/{name}.toml")
        image = nl.denoise(open_input(later_release, "movie.tif"), recipe=recipe).compute().image
        assert rms(image - MOVIE) < TENTH_OF_A_DB * error, name


def test_an_interrupted_run_of_the_default_finishes(later_release, recwarn):
    result, steps = nl.denoise(open_input(later_release, "movie.tif"), dtype="same"), []
    result.save(later_release / "auto.ome.zarr", progress=lambda done, _: steps.append(done))
    restarted = any("start again" in str(warning.message) for warning in recwarn)
    assert steps[0] == (0 if restarted else 2)
    image = nl.open_stack(later_release / "auto.ome.zarr").data.compute()
    assert rms(image - MOVIE) < TENTH_OF_A_DB * rms(result.compute().image - MOVIE)
    assert not (later_release / ".auto.ome.zarr.partial").exists()


@pytest.mark.parametrize("bits", [32, 64])
def test_an_imagej_output_of_rgb_floats_opens_whole(later_release, bits):
    path, pixels = later_release / f"rgb{bits}.tif", np.load(later_release / "rgb.npy")
    stack = nl.open_stack(path)
    assert (stack.axes, stack.data.dtype) == ("TYXS", f"float{bits}")
    np.testing.assert_array_equal(stack.data.compute(), pixels.astype(f"float{bits}"))
    assert nl.Recipe.load(path).method == nl.RNL()


@pytest.mark.parametrize("name", INTERRUPTED)
@pytest.mark.parametrize("retiled", [False, True])
def test_an_interrupted_run_finishes(release, monkeypatch, recwarn, name, retiled):
    if retiled:
        monkeypatch.setattr(tiles, "_SHORTEST_SPLIT", 8)
    result, steps = nl.denoise(open_input(release), recipe=INTERRUPTED[name]), []
    result.save(release / name, progress=lambda done, _: steps.append(done))

    restarted = any("start again" in str(warning.message) for warning in recwarn)
    assert steps[0] == (0 if restarted else 2)
    if retiled or INTERRUPTED[name].noise:  # what is measured or chosen may improve
        assert restarted == retiled
    image = nl.open_stack(release / name).data.compute()
    assert rms(image - result.compute().image) < ROUNDING
    assert rms(image - CLEAN) < 0.4 * SIGMA
    assert not (release / f".{name}.partial").exists()


def test_the_command_says_that_tiles_start_again(release, command):
    record = release / ".default.ome.zarr.partial/run.json"
    record.write_text(record.read_text().replace("sigma = ", "sigma = 1"))  # another estimate
    open_input(release)
    target = release / "default.ome.zarr"
    code, printed = command("run", release / "in.tif", "-o", target, "--across", "none")
    assert (code, "tiles start again" in printed) == (0, True)
    assert rms(nl.open_stack(target).data.compute() - CLEAN) < 0.4 * SIGMA


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("given.ome.zarr", {"method": nl.RNL()}),
        ("given.ome.zarr", {"method": nl.Auto(strength=0.9, keep_events=False)}),
        ("given.ome.zarr", {"noise": nl.Gaussian(3)}),
        ("default.ome.zarr", {"method": nl.TV()}),
        ("default.ome.zarr", {"method": nl.Auto(strength=2)}),
        ("default.ome.zarr", {"dtype": "uint8"}),
    ],
)
def test_another_recipe_leaves_an_interrupted_run_alone(release, name, change):
    with pytest.raises(ValueError, match="another recipe"):
        nl.denoise(open_input(release), recipe=INTERRUPTED[name], **change).save(release / name)
    assert len(list((release / f".{name}.partial/done").iterdir())) == 2


def keys_of(document, path=""):
    if isinstance(document, list):
        return {path} | {key for item in document for key in keys_of(item, path)}
    if isinstance(document, dict):
        return {key for name, item in document.items() for key in keys_of(item, f"{path}/{name}")}
    return {path}


@pytest.mark.parametrize("arguments", ["noise in.tif", "compare in.tif out.tif"])
def test_json_keeps_its_keys(release, monkeypatch, command, arguments):
    monkeypatch.chdir(release)
    then = json.loads((release / f"{arguments.split()[0]}.json").read_text())
    now = json.loads(command(*arguments.split(), "--json")[1])
    assert keys_of(then) <= keys_of(now)
