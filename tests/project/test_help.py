"""`help` teaches every public name, and its examples run."""

import doctest
import inspect

import pytest
from docstring_parser import numpydoc

import napari_nonlocal as nl
from napari_nonlocal.methods.registry import METHODS

PUBLIC = {name: getattr(nl, name) for name in nl.__all__}
PUBLIC |= {
    f"{name}.{member}": getattr(owner, member)
    for name, owner in PUBLIC.items()
    for member in dir(owner)
    if not member.startswith(("_", "model_"))
    and getattr(getattr(owner, member, None), "__module__", "").startswith("napari_nonlocal")
    and inspect.isroutine(getattr(owner, member))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize(
    "name", sorted(PUBLIC.keys() - {"Cancelled", "DataWarning", "Result", "Verdict"})
)
def test_every_parameter_is_described(name):
    public = PUBLIC[name]
    entries = numpydoc.parse(inspect.getdoc(public)).params
    described = {
        one
        for entry in entries
        if entry.description
        for one in entry.arg_name.strip("*").split(", ")
    }
    assert described == inspect.signature(public).parameters.keys() - {"self"}


def test_each_method_cites_its_paper(method):
    references = METHODS[method].__doc__.partition("\nReferences\n----------\n")[2]
    assert ":DOI:`10." in references or ":arXiv:" in references
