from pathlib import Path

import numpy as np
import pytest

import napari_nonlocal as nl
from tests.scenes import movie, noisy

STORED = Path(__file__).with_name("recipe_v1.toml")
EXPECTED = nl.Recipe(
    method=nl.RNL(strength=0.8, patch_size=5, dejitter=False),
    noise=(nl.PoissonGaussian(2, 100, 3, correlation=nl.Correlation(x=(0.1,))), nl.Gaussian(1e-4)),
    axes="TCYX",
    across="T",
    maps=("residual",),
    dtype="same",
)
VARYING = nl.Recipe(
    method=nl.Auto(remove_stripes=True),
    noise=nl.Poisson(
        2, variation=nl.Variation(colours=(nl.Gaussian(0), *EXPECTED.noise), apart=True, field=True)
    ),
)


def test_a_saved_recipe_repeats_its_result(tmp_path, method):
    data = noisy(movie(2))
    first = nl.denoise(data, method)
    first.recipe.save(tmp_path / "r.toml")
    np.testing.assert_array_equal(
        nl.denoise(data, recipe=nl.Recipe.load(tmp_path / "r.toml")).image, first.image
    )


@pytest.mark.parametrize(
    "recipe",
    [nl.Recipe(), EXPECTED, VARYING, nl.Recipe(method=nl.NLMSAP(shapes=["bands", np.eye(3)]))],
)
def test_recipes_survive_and_are_not_overwritten(tmp_path, recipe):
    recipe.save(tmp_path / "r.toml")
    with pytest.raises(FileExistsError):
        nl.Recipe().save(tmp_path / "r.toml")
    assert nl.Recipe.load(tmp_path / "r.toml") == recipe


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_version_1_loads_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "r.toml").write_text(STORED.read_text("utf-8"), encoding, newline=newline)
    assert nl.Recipe.load(tmp_path / "r.toml") == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("across", "accross", "'accross': did you mean 'across'"),
        ("strength", "strenght", "'strenght'"),
        ("gain", "gian", "'gian': did you mean 'gain'"),
        ('model = "g', 'modle = "g', "'modle'"),
        ("version = 1", "version = 4", "update napari-nonlocal"),
        ("0.8", "0,8", "line"),
        ("TCYX", "TCYX.", "unknown letter"),
        (STORED.read_text("utf-8"), "", "empty"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, cause):
    (tmp_path / "r.toml").write_text(STORED.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=rf"r\.toml.*{cause}"):
        nl.Recipe.load(tmp_path / "r.toml")
