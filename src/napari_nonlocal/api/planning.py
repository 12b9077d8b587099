"""From data and a recipe to a job: axes resolved, noise measured, everything global fixed."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.kernels.region import Reach
from napari_nonlocal.methods.base.method import IMAGE, Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.steps.pipeline import Pipeline
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Noise, Recipe
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.sampling import tuning_sample
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stack.tiles import TilePlan


@dataclass(frozen=True)
class Planned:
    source: Source
    job: Job
    asked: Recipe
    recipe: Recipe  # resolved
    noise: Noise
    warnings: tuple[str, ...]
    channels: tuple[tuple[Method, Scene], ...]


def output_dtypes(source: Source, recipe: Recipe) -> dict[str, np.dtype[Any]]:
    image = np.dtype(source.array.dtype).name if recipe.dtype == "same" else recipe.dtype
    return {IMAGE: np.dtype(image)} | dict.fromkeys(recipe.maps, np.dtype(np.float32))


def plan(source: Source, recipe: Recipe) -> Planned:
    layout = source.layout(recipe.across)
    if recipe.method._planes_only:
        layout = replace(layout, across=None)
    noise, warnings = recipe.noise, tuple[str, ...]()
    if noise is None:
        report = NoiseReport.of(source)
        noise, warnings = report.noise, report.warnings_for(recipe.method)
    models = per_channel(noise, layout)

    sample = cache(partial(tuning_sample, source.array, layout))
    noises = [ChannelNoise.of(model, layout.colours) for model in models]
    scenes = [
        Scene(
            channel.for_methods,
            volumetric=layout.across is not None,
            colours=channel.together,
            maps=frozenset(recipe.maps),
            channel=channel,
            sample=partial(lambda number: sample()[number], number),
        )
        for number, channel in enumerate(noises)
    ]
    methods = [recipe.method._resolve(scene) for scene in scenes]
    pipelines = tuple(map(Pipeline.prepare, methods, scenes))
    # Settings that differ between channels stay automatic; the same data resolve them alike.
    method = methods[0] if len(set(methods)) == 1 else recipe.method
    tiled = layout
    if layout.across is None and any(channel.needs_frames for channel in noises):
        tiled = source.layout()
    reach = Reach(*map(max, zip(*(pipeline.reach for pipeline in pipelines), strict=True)))
    computed = max(pipeline.computed_reach.lateral for pipeline in pipelines)
    job = Job(TilePlan.make(tiled, reach, computed), pipelines, output_dtypes(source, recipe))
    across = layout.across or "none"
    resolved = replace(recipe, method=method, noise=noise, axes=layout.axes, across=across)
    channels = tuple(zip(methods, scenes, strict=True))
    return Planned(source, job, recipe, resolved, noise, warnings, channels)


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
