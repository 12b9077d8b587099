import json

import napari_nonlocal as nl
from tests.cli.conftest import COUNTS


def test_noise_as_text_and_as_json(source, command):
    model = nl.estimate_noise(COUNTS)
    assert str(model) in command("noise", source)[1]
    (channel,) = json.loads(command("noise", source, "--json")[1])["channels"]
    assert (channel["model"], channel["sigma"]) == ("gaussian", model.sigma)
