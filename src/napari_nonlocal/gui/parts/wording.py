"""The data, their noise and a run's choices in plain words. The Noise tab has the numbers."""

import re

from napari_nonlocal.api.planning import Planned
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.methods.multiscale.method import Multiscale, of_channel
from napari_nonlocal.methods.multiscale.pyramid import frames_reached
from napari_nonlocal.noise.models import Gamma, Gaussian, NoiseModel
from napari_nonlocal.noise.standard import is_noiseless

_LONGEST_NAME = 22  # characters


def channel_titles(selection: Selection) -> list[str]:
    """The file's names, or else the layers', or else numbers from 1."""
    stack, layers = selection.stack, selection.layers
    count = stack.data.shape[stack.axes.index("C")] if "C" in stack.axes else 1
    names = stack.channel_names if len(stack.channel_names) == count else [""] * count
    others = [one.name for one in layers] if len(layers) == count else [""] * count
    pairs = enumerate(zip(names, others, strict=True), start=1)
    return [name or other or f"Channel {number}" for number, (name, other) in pairs]


def brief(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def for_axes(text: str, axes: str) -> str:
    """The planes of a z-stack are slices."""
    if "T" in axes or "Z" not in axes:
        return text
    return re.sub(r"\b(f|F)rame", lambda found: "slice" if found[1] == "f" else "Slice", text)


def steps_in_words(selection: Selection) -> str:
    steps = selection.chosen.steps(selection.layer_axes)
    known = {a: f"{rounded(size)} {unit}" for a, (size, unit) in steps.items() if unit}
    sides = " × ".join(dict.fromkeys(known[letter] for letter in "XY" if letter in known))
    parts = [sides and f"pixels {sides}"]
    parts += [f"{word} {known[a]}" for a, word in (("Z", "slices"), ("T", "frames")) if a in known]
    text = ", ".join(filter(None, parts)) + (" apart" if len(parts) > 1 else "")
    return text[:1].upper() + text[1:]


def rounded(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 100 else f"{number:.3g}"


def noise_in_words(model: NoiseModel) -> str:
    if is_noiseless(model):
        return "none was found"
    if isinstance(model, Gaussian):
        kind = f"about {float(f'{model.sigma:.2g}'):g} at any brightness"
    elif isinstance(model, Gamma):
        kind = f"about {float(f'{100 / model.looks**0.5:.2g}'):g}% of the brightness"
    else:
        kind = "grows with brightness, as from photons"
    traits = {"neighbours share it": model.correlation, "it is uneven": model.variation}
    return "; ".join([kind, *(text for text, applies in traits.items() if applies)])


def choices_in_words(planned: Planned, channel: int) -> str:
    method, scene = planned.channels[channel]
    if not isinstance(method, Multiscale):
        return ""
    parts = ["Each plane is taken alone" if scene.shape[:2] != (1, 1) else ""]
    if scene.axes:
        reach = min(frames_reached(method._levels(scene)), scene.shape[0] - 1)
        planes = "frames" if planned.recipe.across[0] == "T" else "slices"
        parts = [f"Draws on {reach} {planes} either side"]
        parts[0] += ", and on other slices" if scene.across_slices else ""
        parts[0] += ", following motion" if of_channel(method, "max_shift", scene) else ""
    if of_channel(method, "working_scale", scene, 1) > 1:
        parts.append("The pixels are finer than the detail")
    return " ".join(f"{part}." for part in parts if part)
