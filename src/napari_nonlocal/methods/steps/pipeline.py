"""The steps that every method shares, from a block in the data's units to its result and maps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.methods.base.maps import LOST_STRUCTURE, RESIDUAL, RISK, Map
from napari_nonlocal.methods.base.method import IMAGE, Filter, FilterMethod, Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.steps import stripes
from napari_nonlocal.methods.steps.finishing import Finished
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.methods.steps.hot_pixels import WithoutHotPixels
from napari_nonlocal.methods.steps.risk import WithRisk
from napari_nonlocal.methods.steps.separately import ColourByColour, PlaneByPlane
from napari_nonlocal.methods.steps.stabilised import Stabilised
from napari_nonlocal.methods.steps.varying import OnEvenNoise, OnQuietPixels
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.standard import StandardNoise


def method_scene(method: Method, scene: Scene) -> Scene:
    """The scene after any stabilising of its noise."""
    if not method._gaussian_only:
        return scene
    return replace(scene, noise=StandardNoise(correlation=scene.noise.correlation))


def _within_steps(method: FilterMethod, scene: Scene, maps: tuple[Map, ...]) -> Filter:
    """Each step goes around the last, and so runs before it, after it, or both."""
    channel, is_gaussian = scene.channel, scene.noise.family == "gaussian"
    denoiser = method._prepare(method_scene(method, scene))
    if method._gaussian_only and not is_gaussian:
        denoiser = Stabilised(denoiser, scene.noise, maps)
    # Within one plane of Gaussian noise, nothing favours a brighter or a darker result.
    keep_mean = method.keep_mean and (scene.volumetric or not is_gaussian) and not channel.evening
    steps = method.keep_events, keep_mean, LOST_STRUCTURE in maps
    if any(steps):
        denoiser = Finished(denoiser, scene.noise, *steps)
    if RISK in maps:
        denoiser = WithRisk(denoiser, scene.noise)
    if method.remove_hot_pixels:
        denoiser = WithoutHotPixels(denoiser, scene.noise)
    if channel.variation.apart:
        denoiser = ColourByColour(denoiser)
    return denoiser if scene.volumetric else PlaneByPlane(denoiser)


@dataclass(frozen=True)
class Pipeline:
    """Denoises the blocks of one channel."""

    noise: ChannelNoise
    filter: Filter
    computed_reach: Reach  # the part of the halo that is costly; the rest is only measured
    maps: tuple[Map, ...]
    remove_stripes: bool
    within_range: bool

    @classmethod
    def prepare(cls, method: FilterMethod, scene: Scene) -> "Pipeline":
        maps = method._maps_for(scene)
        channel, denoiser = scene.channel, _within_steps(method, scene, maps)
        computed = denoiser.reach
        if channel.evening:
            denoiser = OnEvenNoise(denoiser, channel.evening, maps, method.keep_mean)
        if channel.variation.pixels:
            denoiser = OnQuietPixels(denoiser, channel.noises)
        return cls(channel, denoiser, computed, maps, method.remove_stripes, method._within_range)

    @property
    def reach(self) -> Reach:
        return self.filter.reach.plus(stripes.REACH if self.remove_stripes else Reach())

    def __call__(self, block: NDArray[Any], region: Region) -> dict[str, NDArray[Any]]:
        """The result on `region`, and its maps, which broadcast to it."""
        original = region.of(block)
        if self.remove_stripes:
            needed = region.grown(self.filter.reach, block.shape)
            block, region = stripes.without_stripes(block, needed), region.within(needed)
        noisy = self.noise.colours
        denoised = self._denoised(block if len(noisy) == len(block) else block[list(noisy)], region)
        result = with_untouched_colours(region.of(block), denoised, noisy, self.maps)
        if self.remove_stripes and RESIDUAL in self.maps:
            with np.errstate(invalid="ignore"):
                result[RESIDUAL.name] = original - result[IMAGE]
        return result

    def _denoised(self, block: NDArray[Any], region: Region) -> dict[str, NDArray[Any]]:
        if not len(block):
            return {}
        original = region.of(block).astype(np.float64)
        valid = valid_pixels(block, self.noise.models)
        has_gaps = not valid.all()
        values = fill_gaps(block, valid)
        standard, units = self.noise.standardise(values)

        outputs = self.filter(standard, region)
        residual = outputs[RESIDUAL.name] = region.of(standard) - outputs[IMAGE]
        if has_gaps:
            residual[~region.of(valid)] = 0

        # Subtracting the change leaves untouched pixels exact, whatever their magnitude.
        result: dict[str, NDArray[Any]] = {IMAGE: original - residual * units}
        if self.within_range:
            clipped = result[IMAGE].clip(values.min(), values.max())
            result[IMAGE] = np.where(region.of(valid), clipped, original)
        for entry in self.maps:
            image = outputs[entry.name] * units**entry.unit_power
            result[entry.name] = (
                np.where(np.isfinite(original), image, np.nan) if has_gaps else image
            )
        return result


def with_untouched_colours(
    original: NDArray[Any],
    denoised: dict[str, NDArray[Any]],
    noisy_colours: tuple[int, ...],
    maps: tuple[Map, ...],
) -> dict[str, NDArray[Any]]:
    """The outputs for all colours, from those of the colours that have noise."""
    if len(noisy_colours) == len(original):
        return denoised
    result: dict[str, NDArray[Any]] = {IMAGE: original.astype(np.float64)}
    for entry in maps:
        result[entry.name] = np.full(original.shape, entry.untouched, np.float32)
    for name, image in denoised.items():
        result[name][list(noisy_colours)] = image
    return result
