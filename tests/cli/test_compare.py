import json

import numpy as np
import pytest

import napari_nonlocal as nl
from tests.scenes import movie, noisy


def test_compare_lines_up_axes_that_a_format_reordered(tmp_path, command):
    clean = np.stack([movie(3)] * 2, axis=-1)
    nl.save_stack(nl.Stack(noisy(clean), "ZYXC"), tmp_path / "raw.ome.zarr")
    nl.save_stack(nl.Stack(clean, "ZYXC"), tmp_path / "clean.ome.tif")
    files = tmp_path / "raw.ome.zarr", tmp_path / "clean.ome.tif"
    assert "Residual whiteness" in command("compare", *files)[1]
    assert json.loads(command("compare", *files, "--json")[1])["noise_removed"] == pytest.approx(
        1, abs=0.05
    )
