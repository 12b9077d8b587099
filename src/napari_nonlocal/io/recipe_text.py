"""Recipes as versioned TOML, from a file of their own or from inside an output."""

import codecs
import tomllib
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from napari_nonlocal.io import names
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.settings import suggest
from napari_nonlocal.methods.registry import method_named
from napari_nonlocal.noise.models import MODELS, Correlation, NoiseModel, Variation

# Version 1 lacks `variation` and `remove_stripes`, and 2 lacks a correlation's `t`, `z` and
# `spectra`, `colour_scale` and R-NL's `follow_motion`. Their defaults do as those versions did.
RECIPE_VERSION = 3
MEASURE = "measure"

_HEADER = "# napari-nonlocal recipe\n"
_KEYS = ["format_version", "written_by", "method", "noise", "axes", "across", "maps", "dtype"]


def to_toml(method: Method, noise: Any, **others: Any) -> str:
    document = {
        "format_version": RECIPE_VERSION,
        "written_by": version("napari-nonlocal"),
        **{key: value for key, value in others.items() if value is not None},
        "method": {"name": method.name, **method.model_dump(exclude_none=True)},
        "noise": [*map(_noise_table, noise)] if isinstance(noise, tuple) else _noise_table(noise),
    }
    return _HEADER + tomli_w.dumps(document)


def _noise_table(model: NoiseModel | None) -> Any:
    if model is None:
        return MEASURE
    table: dict[str, Any] = {"model": model.name} | asdict(model) | {"variation": None}
    if model.correlation:
        table["correlation"] = {key: lags for key, lags in table["correlation"].items() if lags}
    if model.variation:
        kinds = asdict(model.variation) | {"colours": [*map(_noise_table, model.variation.colours)]}
        table["variation"] = {kind: value for kind, value in kinds.items() if value}
    return {key: value for key, value in table.items() if value is not None}


def from_toml(text: str) -> dict[str, Any]:
    """The arguments of a `Recipe`."""
    document = tomllib.loads(text)
    if not document:
        raise ValueError("it is empty")
    _check_keys(document, _KEYS, "the recipe")
    format_version = document.pop("format_version", RECIPE_VERSION)
    if format_version not in range(1, RECIPE_VERSION + 1):
        raise ValueError(
            f"its format_version is {format_version!r}, not 1 to {RECIPE_VERSION}; if it is from "
            "a later release, update napari-nonlocal"
        )
    document.pop("written_by", None)
    if isinstance(method := document.get("method"), dict):
        document["method"] = method_named(str(method.pop("name", "auto")))(**method)
    noise = document.get("noise", MEASURE)
    document["noise"] = (
        [*map(_noise_model, noise)] if isinstance(noise, list) else _noise_model(noise)
    )
    return document


def _noise_model(table: Any) -> NoiseModel | None:
    if table == MEASURE:
        return None
    if not isinstance(table, dict):
        raise ValueError(f"noise must be {MEASURE!r} or a table with a model, not {table!r}")
    name = str(table.get("model", "")).lower()
    models = [MODELS[name]] if name in MODELS else list(MODELS.values())
    owner = f"{name} noise" if name in MODELS else "noise"
    _check_keys(table, ["model", *dict.fromkeys(f.name for m in models for f in fields(m))], owner)
    if name not in MODELS:
        raise ValueError(f"there is no noise model {name!r}: {suggest(name, list(MODELS))}")
    del table["model"]
    if isinstance(lags := table.get("correlation"), dict):
        _check_keys(lags, [field.name for field in fields(Correlation)], "a correlation")
        table["correlation"] = Correlation(**lags)
    if isinstance(kinds := table.get("variation"), dict):
        _check_keys(kinds, [field.name for field in fields(Variation)], "a variation")
        if isinstance(kinds.get("colours"), list):
            kinds["colours"] = [*map(_noise_model, kinds["colours"])]
        table["variation"] = Variation(**kinds)
    return MODELS[name](**table)


def _check_keys(table: dict[str, Any], known: list[str], owner: str) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"{owner} has no key {key!r}: {suggest(key, known)}")


def read_text(path: Path) -> str:
    if names.suffix_of(path) or path.is_dir():
        from napari_nonlocal.io.opening import read_contents

        text = read_contents(path.resolve()).recipe or ""
        if not text.startswith(_HEADER):
            raise ValueError("it holds no recipe")
        return text
    return _decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    # Keys and values are ASCII, so an old code page can only affect comments.
    return data.decode("utf-8-sig", errors="replace")
