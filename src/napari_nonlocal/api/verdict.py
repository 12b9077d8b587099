"""What a run did to the noise, the brightness and the structure, in plain words."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from napari_nonlocal.api.planning import per_channel
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Halo
from napari_nonlocal.noise.channel import local_variance
from napari_nonlocal.noise.local.masks import without_fills
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import standard_noise
from napari_nonlocal.quality import Sums, lost_structure, residual
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.reduction import float_block
from napari_nonlocal.stack.source import Array, Source, read
from napari_nonlocal.stack.tiles import TilePlan
from napari_nonlocal.stages.box import Box, spread_order

_HALO = Halo(0, 8)
_TILE_PIXELS = 150_000
_SCATTERED_TILES = 16  # then the rest in order, in which files are read fastest
_SECONDS_BETWEEN_VERDICTS = 1.0
_TOO_LITTLE, _TOO_MUCH = 0.5, 1.05  # of the noise
_KEPT_BRIGHTNESS = 0.01
_SHARE_BY_CHANCE, _SHARE_OF_CONCERN = 1e-4, 2e-3


class Line(NamedTuple):
    text: str
    is_warning: bool = False


class Place(NamedTuple):
    score: float
    pixel: Box


@dataclass(frozen=True)
class Verdict:
    lines: tuple[Line, ...]
    worst: Place | None
    checked: float  # the share of the stack


def verdicts(raw: Source, denoised: Array, recipe: Recipe) -> Iterator[Verdict]:
    """Judge more and more of the stack, and at last all. `recipe` is the resolved one."""
    assert recipe.noise is not None
    plan = _tiles(raw.layout())
    models = per_channel(recipe.noise, plan.layout)
    totals, worst = [Counter[str]() for _ in models], None
    scattered = spread_order(len(plan))[:_SCATTERED_TILES]
    order = dict.fromkeys([*scattered, *range(len(plan))])
    told = time.monotonic()
    for count, number in enumerate(order, start=1):
        checkpoint()
        tile = plan.tile(tuple(map(int, np.unravel_index(number, plan.counts))))
        channel = plan.layout.channel_of(tile)
        sums, place = _judged(raw.array, denoised, plan.layout, tile, models[channel])
        totals[channel].update(sums)
        if place.score > (worst.score if worst else 0):
            worst = place
        is_due = count >= len(scattered) and time.monotonic() > told + _SECONDS_BETWEEN_VERDICTS
        if is_due or count == len(plan):
            yield Verdict(_lines(totals, models, worst, recipe), worst, count / len(plan))
            told = time.monotonic()


def _tiles(layout: Layout) -> TilePlan:
    """Make the tiles small, so that the first verdict is quick. Small frames go together."""
    plan = TilePlan.make(layout)
    sides = dict(zip(layout.axes, plan.sides, strict=True))
    if layout.across:
        sides[layout.across] = max(_TILE_PIXELS // (sides["Y"] * sides["X"]), 1)
    return replace(plan, sides=tuple(sides.values()))


def _judged(
    raw: Array, denoised: Array, layout: Layout, tile: Box, model: NoiseModel
) -> tuple[Sums, Place]:
    padded, region = layout.padded(tile, _HALO)
    before, after = (float_block(read(array, padded), layout) for array in (raw, denoised))
    before = without_fills(before)  # they had no noise to remove
    variance = local_variance(before, after, model, region.anchor)
    scores = region.of(lost_structure.scores(before, after, variance, model))
    sums = residual.sums(before, after, variance, standard_noise(model).correlation, region)
    known = np.nan_to_num(scores)
    letters, pixel = (layout.across, "Y", "X"), list(tile)
    _, *steps = np.unravel_index(known.argmax(), known.shape)
    for letter, step in zip(letters, steps, strict=True):
        if letter:
            axis = layout.axes.index(letter)
            pixel[axis] = tile[axis][step : step + 1]
    return sums | lost_structure.sums(scores), Place(float(known.max()), tuple(pixel))


def _lines(
    totals: list[Any], models: tuple[NoiseModel, ...], worst: Place | None, recipe: Recipe
) -> tuple[Line, ...]:
    noisy = [pair for pair in zip(totals, models, strict=True) if pair[0]["noise_variance"] > 0]
    if not noisy:
        return (Line("No noise was found, so nothing was changed.", is_warning=True),)
    return (
        _noise_line([residual.noise_removed(total) or 0 for total, _ in noisy]),
        _brightness_line(max((_brightness_change(*pair) for pair in noisy), key=abs)),
        _structure_line([total for total, _ in noisy], worst.score if worst else 0, recipe),
    )


def _noise_line(removed: list[float]) -> Line:
    ends = (f"{100 * share:.0f}" for share in (min(removed), max(removed)))
    amount = " to ".join(dict.fromkeys(ends)) + "%"
    if max(removed) > _TOO_MUCH:
        return Line(f"More than noise was removed: {amount} of it.", is_warning=True)
    if min(removed) < _TOO_LITTLE:
        return Line(f"Only {amount} of the noise was removed.", is_warning=True)
    return Line(f"About {amount} of the noise was removed.")


def _brightness_change(total: Sums, model: NoiseModel) -> float:
    """A camera's offset would flatter the share, and a mean near zero would inflate it."""
    light = abs(total["raw"] - getattr(model, "offset", 0) * total["pixels"])
    return -total["residual"] / max(light, math.sqrt(total["noise_variance"] * total["pixels"]))


def _brightness_line(change: float) -> Line:
    if abs(change) > _KEPT_BRIGHTNESS:
        return Line(f"The mean brightness changed by {change:+.1%}.", is_warning=True)
    bound = max(math.ceil(1000 * abs(change)), 1) / 1000
    return Line(f"The mean brightness was kept, within {bound:.1%}.")


def _structure_line(totals: list[Any], highest: float, recipe: Recipe) -> Line:
    share = max(lost_structure.share(total) or 0 for total in totals)
    tests = sum(total["tested"] for total in totals) * len(lost_structure.SCALES)
    by_chance = math.sqrt(2 * math.log(max(tests, 2))) + 1  # pure noise's highest, with a margin
    if share <= _SHARE_BY_CHANCE and highest <= by_chance:
        return Line("No loss of structure was found.")
    where = f"{share:.2%} of the pixels" if share > _SHARE_BY_CHANCE else "a few places"
    is_cleaned = recipe.method.remove_hot_pixels or recipe.method.remove_stripes
    subject = "Structure, or the defects to remove, went" if is_cleaned else "Structure was lost"
    return Line(f"{subject} in {where}.", share > _SHARE_OF_CONCERN and not is_cleaned)
