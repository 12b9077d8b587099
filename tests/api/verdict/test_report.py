"""The report, as a browser shows it."""

import html
import json
import os
import re
from importlib.metadata import version

import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.api.verdict import methods_section
from napari_nonlocal.methods.registry import METHODS
from scripts.browser import BROWSER, browse
from tests.scenes import drawing, noisy

NAMES = "<script>document.title='ran'</script> & µ", '"><img src=x> {{ 7 * 7 }} **b**'
FILE = "<b>a&amp;'.ome.tif"

# The report allows no script, so a second page frames it and reports what the browser made of it.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre id="seen"></pre>
<iframe src="r.html" width="500" height="800"></iframe>
<script>onload = () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((one) => one.textContent);
  seen.textContent = JSON.stringify({
    title: page.title,
    headings: texts("section h2"),
    methods: texts("#methods")[0],
    references: texts("ol li"),
    recipe: texts("#recipe")[0],
    images: all("img").map((one) => [one.alt, one.naturalWidth, one.src.slice(0, 5)]),
    foreign: all("script, link, iframe, a, b").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};</script>"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / (FILE if os.name == "posix" else "a.ome.tif")
    data = noisy(np.stack([drawing(96, 96), 300 - drawing(96, 96)])).astype(np.float32)
    nl.save_stack(nl.Stack(data, "CYX", channel_names=NAMES), path)
    return nl.denoise(nl.open_stack(path), "rnl", noise=(nl.Gaussian(10), nl.Gaussian(60)))


@pytest.fixture(scope="module")
def verdict(result):
    return result.check()


def in_browser(folder):
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    (probe := folder / "probe.html").write_text(PROBE, "utf-8")
    page = browse(probe, "--allow-file-access-from-files", "--dump-dom")
    return json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', page, re.S)[1]))


@pytest.mark.slow
def test_the_page_is_whole_and_names_stay_text(result, verdict, tmp_path):
    verdict.save(tmp_path / "r.html")
    seen = in_browser(tmp_path)
    assert seen["title"] == f"Denoising report: {FILE}"
    assert seen["headings"] == [f"{NAMES[0]}: Passed", f"{NAMES[1]}: Not passed"]
    assert (seen["foreign"], seen["overflow"]) == (0, 0)
    each = [*["Raw", "Result", "Residual"] * 2, "The noise fit", "The recovery curve"]
    assert [name for name, *_ in seen["images"]] == 2 * each
    assert all(width >= 48 and scheme == "data:" for _, width, scheme in seen["images"])
    for part in (version("napari-nonlocal"), "R-NL method [1", *NAMES, "did not pass", "Spots of"):
        assert part in seen["methods"]
    assert "Sutour" in seen["references"][0]
    (tmp_path / "recipe.toml").write_text(seen["recipe"], "utf-8")
    assert nl.Recipe.load(tmp_path / "recipe.toml") == result.recipe


def test_nothing_is_overwritten_unasked(verdict, tmp_path):
    (page := tmp_path / "r.html").write_text("mine")
    with pytest.raises(FileExistsError):
        verdict.save(page)
    with pytest.raises(ValueError, match=r"must end in \.html"):
        verdict.save(tmp_path / "data.tif", overwrite=True)
    assert (page.read_text(), len(list(tmp_path.iterdir()))) == ("mine", 1)
    verdict.save(page, overwrite=True)
    assert page.read_text("utf-8").startswith("<!DOCTYPE html>")


def test_every_method_has_all_its_references(method):
    kind = METHODS[method]
    found = methods_section.references(kind())
    assert 0 < len(found) == kind.__doc__.count(".. [")
    assert all(one.doi.startswith("10.") and ".. [" not in one.text for one in found)
