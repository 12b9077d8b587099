"""From data and a recipe to a job: axes resolved, noise measured, everything global fixed."""

import itertools
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.methods.shared.pipeline import last_stage
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Noise, Recipe
from napari_nonlocal.stack.axes import Layout, checked_across
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.sampling import tuning_sample
from napari_nonlocal.stack.source import Source, read_all
from napari_nonlocal.stages.box import Box
from napari_nonlocal.stages.stage import IMAGE


@dataclass(frozen=True)
class Planned:
    source: Source
    job: Job
    asked: Recipe
    recipe: Recipe  # resolved
    noise: Noise
    warnings: tuple[str, ...]
    channels: tuple[tuple[Method, Scene], ...]
    report: NoiseReport | None  # if the noise was measured
    guess: str = ""  # states the axes, if the file does not

    @property
    def choices(self) -> str:
        """One line on the settings that depend on the specimen, if there are any."""
        lines = [method._summary(scene, self.recipe.across) for method, scene in self.channels]
        if len(set(lines)) > 1:
            lines = ["; ".join(f"channel {number}: {line}" for number, line in enumerate(lines))]
        verb = "Using" if self.asked.method == self.recipe.method else "Chose"
        return lines[0] and f"{verb} {lines[0]}."


def output_dtypes(source: Source, recipe: Recipe) -> dict[str, np.dtype[Any]]:
    image = np.dtype(source.array.dtype).name if recipe.dtype == "same" else recipe.dtype
    return {IMAGE: np.dtype(image)} | dict.fromkeys(recipe.maps, np.dtype(np.float32))


def plan(source: Source, recipe: Recipe, threads: int | None = None) -> Planned:
    asked, layout = recipe.method, _possible_layout(source, recipe)
    noise, warnings, report = recipe.noise, tuple[str, ...](), None
    if noise is None:
        report = NoiseReport.of(source)
        noise, warnings = report.noise, report.warnings_for(asked)
    models = per_channel(noise, layout)
    scenes_for = partial(_scenes, source, models, recipe, Control(threads).threads)
    if layout.across and checked_across(recipe.across) == "AUTO":
        helpful = zip(*map(asked._helpful_axes, scenes_for(layout)), strict=True)
        letters = "".join(itertools.compress(layout.across_name, map(any, helpful)))
        layout = source.layout(letters or "none")

    scenes = scenes_for(layout)
    methods = [asked._resolve(scene) for scene in scenes]
    # Measuring noise that varies draws on neighbouring frames, even if denoising does not.
    noises = [scene.channel for scene in scenes]
    needs_frames = any(one.has_local_level or one.variation.pixels for one in noises)
    tiled = source.layout() if needs_frames and not layout.across else layout
    channels = tuple(zip(methods, scenes, strict=True))
    chains = [partial(last_stage, method, scene) for method, scene in channels]
    job = Job.of(tiled, chains, output_dtypes(source, recipe))
    # Settings that differ between channels may stay automatic; the same data resolve them alike.
    method = methods[0]._joined(methods) or asked
    resolved = replace(recipe, method=method, noise=noise, axes=layout.axes)
    resolved = replace(resolved, across=layout.across_name)
    return Planned(source, job, recipe, resolved, noise, warnings, channels, report)


def _possible_layout(source: Source, recipe: Recipe) -> Layout:
    """Take every axis that may help, if the choice is left to the method."""
    method, across = recipe.method, checked_across(recipe.across)
    if across == "TZ" and method._most_axes < 2:
        able = " or ".join(name for name, other in METHODS.items() if other._most_axes == 2)
        raise ValueError(
            f"{method.name} cannot denoise across T and Z at once. Choose one of them, or the "
            f"method {able}."
        )
    layout = source.layout(across)
    if across == "AUTO" and method._most_axes == 2 and {"T", "Z"} <= set(layout.axes):
        return source.layout("TZ")
    return layout if method._most_axes else replace(layout, across=None)


def _scenes(
    source: Source,
    models: tuple[NoiseModel, ...],
    recipe: Recipe,
    threads: int,
    layout: Layout,
) -> list[Scene]:
    across = layout.across_name if recipe.method._covers_shared_noise else ""
    noises = [ChannelNoise.of(one, layout.colours, across) for one in models]
    sample = cache(partial(tuning_sample, source.array, layout))

    def read_boxes(number: int, boxes: list[Box]) -> list[NDArray[Any]]:
        in_stack = [layout.from_grid(box, number) for box in boxes]
        return [layout.on_grid(piece) for piece in read_all(source.array, in_stack, threads)]

    return [
        Scene(
            channel.for_methods,
            volumetric=layout.across is not None,
            colours=channel.together,
            maps=frozenset(recipe.maps),
            channel=channel,
            sample=partial(lambda number: sample()[number], number),
            shape=tuple(map(layout.size, layout.grid)),
            across_slices=layout.also_across is not None,
            samples=layout.colours,
            read=partial(read_boxes, number),
            number=number,
            channels=len(noises),
            threads=threads,
        )
        for number, channel in enumerate(noises)
    ]


def per_channel(noise: Noise, layout: Layout) -> tuple[NoiseModel, ...]:
    channels = layout.size("C")
    if isinstance(noise, NoiseModel):
        return (noise,) * channels
    if len(noise) != channels:
        raise ValueError(
            f"noise has {len(noise)} models, but axes {layout.axes} of shape {layout.shape} have "
            f"{channels} channel(s). Give one model, or one for each channel."
        )
    return noise
