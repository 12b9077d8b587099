"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import re
import shlex
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

import napari_nonlocal as nl
from scripts.make_docs import DOCS, settings_page
from tests.scenes import movie, noisy

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    for name in ("in.tif", "raw/a.tif", "in.mp4"):
        nl.save_stack(nl.Stack(noisy(movie(3) + 20).astype("uint8"), "TYX"), name)
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("example.toml").write_text(code)
            assert nl.Recipe.load("example.toml") != nl.Recipe()
        for line in re.findall(r"^nl-denoise (.*)", code, re.M):
            exit_code, printed = command(*shlex.split(line))
            assert exit_code == 0, printed

    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((.*?)\)", text)):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_is_current():
    assert (DOCS / "settings.md").read_text("utf-8") == settings_page()
    listed = re.findall(r"::: napari_nonlocal\.(\w+)", (DOCS / "api.md").read_text("utf-8"))
    assert sorted(listed) == sorted(nl.__all__)


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((DOCS.parent / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], len(citation["references"])) == (version("napari-nonlocal"), 5)
