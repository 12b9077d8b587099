import json
import re

import numpy as np
import pytest
import tifffile

import napari_nonlocal as nl
from tests.cli.conftest import COUNTS
from tests.scenes import movie, noisy


def test_noise_as_text_and_as_json(source, command):
    model = nl.estimate_noise(COUNTS)
    assert str(model) in command("noise", source)[1]
    (channel,) = json.loads(command("noise", source, "--json")[1])["channels"]
    assert (channel["model"], channel["sigma"]) == ("gaussian", model.sigma)


def test_noise_that_varies_is_drawn(tmp_path, command):
    sigma = np.repeat([4, 12], 6)[:, None, None] * np.geomspace(1, 3, 96)
    tifffile.imwrite(tmp_path / "in.tif", noisy(movie(12, 64, 96), sigma).astype(np.float32))
    printed = command("noise", tmp_path / "in.tif")[1]
    bars = [len(bar) for bar in re.findall(r"\d\.\d\d (#+)$", printed, re.M)]
    assert "varies over frames, over the field" in printed
    assert bars[-1] / bars[0] == pytest.approx(3, rel=0.15)
    assert re.search(r"^  \.\..*[#@]{2}$", printed, re.M)

    (channel,) = json.loads(command("noise", tmp_path / "in.tif", "--json")[1])["channels"]
    assert [point["frame"] for point in channel["frames"]] == list(range(12))
    levels = np.nanmean(np.array(channel["field"], float), axis=0)
    assert levels[-1] / levels[0] == pytest.approx(2.5, rel=0.2)
