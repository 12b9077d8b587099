"""A paragraph for a paper: what was run, on which noise, and what the check found."""

import inspect
import re
from importlib.metadata import version
from typing import NamedTuple

from napari_nonlocal.api.verdict.findings import Findings
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.recipe import Recipe

_REFERENCE = re.compile(r"^\.\. \[\d+\] (.+?)\s*:DOI:`(.+?)`", re.M | re.S)
_ACROSS = {"T": "across frames", "Z": "across slices", "TZ": "across frames and slices"}
_OUTCOMES = {
    True: "The result passed the plugin's check",
    False: "The result did not pass the plugin's check",
    None: "The plugin's check could not judge the result",
}


class Reference(NamedTuple):
    text: str
    doi: str


def references(method: Method) -> list[Reference]:
    """They are those of its docstring."""
    found = _REFERENCE.findall(inspect.getdoc(method) or "")
    return [Reference(" ".join(text.split()), doi) for text, doi in found]


def paragraph(recipe: Recipe, channels: tuple[Findings, ...]) -> str:
    method = recipe.method
    numbers = ", ".join(str(n) for n, _ in enumerate(references(method), start=1))
    sentences = [
        f"Images were denoised with napari-nonlocal {version('napari-nonlocal')}, by its "
        f"{method.title} method{f' [{numbers}]' if numbers else ''} at strength "
        f"{method.strength:g}, {_ACROSS.get(recipe.across, 'plane by plane')}."
    ]
    for channel in channels:
        origin = "measured from the data" if channel.assumed == channel.noise.model else "given"
        subject = f"In {channel.name}, the" if len(channels) > 1 else "The"
        sentences.append(f"{subject} noise model was {origin} ({channel.assumed}).")
        sentences.append(
            f"{_OUTCOMES[channel.ok]}, which tests the residual and plants Gaussian spots of known "
            "height in a sample of the data."
            if channel is channels[0]
            else f"{_OUTCOMES[channel.ok]}."
        )
        sentences += channel.sensitivity
    return " ".join(sentences)
