"""The steps that every method shares, from a block in the data's units to its result and maps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.maps import LOST_STRUCTURE, RESIDUAL, RISK, Map
from napari_nonlocal.methods.base.method import IMAGE, Filter, FilterMethod, Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.steps import mean_keeping, stripes
from napari_nonlocal.methods.steps.conditioning import Conditioning
from napari_nonlocal.methods.steps.finishing import Finished
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.methods.steps.risk import WithRisk
from napari_nonlocal.methods.steps.separately import ColourByColour, PlaneByPlane
from napari_nonlocal.methods.steps.stabilised import Stabilised
from napari_nonlocal.noise.local.evening import Evened
from napari_nonlocal.noise.standard import StandardNoise


def method_scene(method: Method, scene: Scene) -> Scene:
    """The scene after any stabilising of its noise."""
    if not method._gaussian_only:
        return scene
    return replace(scene, noise=StandardNoise(correlation=scene.noise.correlation))


@dataclass(frozen=True)
class Pipeline:
    """Denoises the blocks of one channel."""

    method: FilterMethod
    scene: Scene
    core: Filter  # the method's own

    @classmethod
    def prepare(cls, method: FilterMethod, scene: Scene) -> "Pipeline":
        return cls(method, scene, method._prepare(method_scene(method, scene)))

    @property
    def maps(self) -> tuple[Map, ...]:
        return self.method._maps_for(self.scene)

    @property
    def conditioning(self) -> Conditioning:
        channel = self.scene.channel
        return Conditioning(channel, channel.evening, self.method.remove_hot_pixels)

    @property
    def filter(self) -> Filter:
        """For even noise. Each step goes around the last, and so runs before it, after, or both."""
        method, scene, denoiser = self.method, self.scene, self.core
        is_gaussian = scene.noise.family == "gaussian"
        if method._gaussian_only and not is_gaussian:
            denoiser = Stabilised(denoiser, scene.noise, self.maps)
        # Within one plane of Gaussian noise, nothing favours a brighter or a darker result.
        may_shift = (scene.volumetric or not is_gaussian) and not scene.channel.evening
        steps = method.keep_events, method.keep_mean and may_shift, LOST_STRUCTURE in self.maps
        if any(steps):
            denoiser = Finished(denoiser, scene.noise, *steps)
        if RISK in self.maps:
            denoiser = WithRisk(denoiser, scene.noise)
        if scene.channel.variation.apart:
            denoiser = ColourByColour(denoiser)
        return denoiser if scene.volumetric else PlaneByPlane(denoiser)

    @property
    def computed_reach(self) -> Reach:
        """The part of the halo that is costly; the rest is only measured."""
        return self.filter.reach.plus(Reach(0, int(self.method.remove_hot_pixels)))

    @property
    def _mean_reach(self) -> Reach:
        """Evening shifts the mean too, so it is then kept after that is undone."""
        is_kept_late = self.method.keep_mean and self.scene.channel.evening
        return mean_keeping.REACH if is_kept_late else Reach()

    @property
    def filtered_reach(self) -> Reach:
        return self.filter.reach.plus(self._mean_reach)

    @property
    def _reach_without_stripes(self) -> Reach:
        return self.filtered_reach.plus(self.conditioning.reach)

    @property
    def reach(self) -> Reach:
        widest = stripes.REACH if self.method.remove_stripes else Reach()
        return self._reach_without_stripes.plus(widest)

    def __call__(self, block: NDArray[Any], region: Region) -> dict[str, NDArray[Any]]:
        """The result on `region`, and its maps, which broadcast to it."""
        original = region.of(block)
        if self.method.remove_stripes:
            needed = region.grown(self._reach_without_stripes, block.shape)
            block, region = stripes.without_stripes(block, needed), region.within(needed)
        noisy = self.scene.channel.colours
        denoised = self._denoised(block if len(noisy) == len(block) else block[list(noisy)], region)
        result = with_untouched_colours(region.of(block), denoised, noisy, self.maps)
        if self.method.remove_stripes and RESIDUAL in self.maps:
            with np.errstate(invalid="ignore"):
                result[RESIDUAL.name] = original - result[IMAGE]
        return result

    def _denoised(self, block: NDArray[Any], region: Region) -> dict[str, NDArray[Any]]:
        if not len(block):
            return {}
        original = region.of(block).astype(np.float64)
        valid = valid_pixels(block, self.scene.channel.models)
        has_gaps = not valid.all()
        values = fill_gaps(block, valid)
        standard, units = self.scene.channel.standardise(values)

        outputs = self._filtered(standard, region)
        residual = outputs[RESIDUAL.name] = region.of(standard) - outputs[IMAGE]
        if has_gaps:
            residual[~region.of(valid)] = 0

        # Subtracting the change leaves untouched pixels exact, whatever their magnitude.
        result: dict[str, NDArray[Any]] = {IMAGE: original - residual * units}
        if self.method._within_range:
            clipped = result[IMAGE].clip(values.min(), values.max())
            result[IMAGE] = np.where(region.of(valid), clipped, original)
        for entry in self.maps:
            image = outputs[entry.name] * units**entry.unit_power
            result[entry.name] = (
                np.where(np.isfinite(original), image, np.nan) if has_gaps else image
            )
        return result

    def _filtered(self, standard: Block, region: Region) -> dict[str, Block]:
        wider = region.grown(self._mean_reach, standard.shape)
        needed = wider.grown(self.filter.reach, standard.shape)
        (seen, quiet, evened), core = self.conditioning(standard, needed), wider.within(needed)
        outputs = self.filter(seen, core)
        if evened:
            outputs = self._restored(outputs, core.of(quiet), evened.on(core))
        return {name: region.within(wider).of(image) for name, image in outputs.items()}

    def _restored(
        self, outputs: dict[str, Block], noisy: Block, evened: Evened
    ) -> dict[str, Block]:
        image = evened.restored(outputs[IMAGE])
        if self.method.keep_mean:
            kept = map(mean_keeping.with_local_mean, noisy[:, None], image[:, None], evened.noises)
            image = np.concatenate(list(kept))
        scaled = {
            entry.name: outputs[entry.name] * evened.variance(image) ** (entry.unit_power / 2)
            for entry in self.maps
            if entry.unit_power and entry.name in outputs
        }
        return outputs | scaled | {IMAGE: image}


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
