"""Cosine shrinkage and groups of patches, at a working scale and over a pyramid in time."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import KEEP_EVENTS_HELP, Method, StagedMethod
from napari_nonlocal.methods.base.pixel_weights import PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale import trust
from napari_nonlocal.methods.multiscale.chain import Chain
from napari_nonlocal.methods.multiscale.inspection import pixel_weights
from napari_nonlocal.methods.multiscale.levels import (
    MOST_LEVELS,
    Effort,
    frames_reached,
    levels_possible,
)
from napari_nonlocal.methods.multiscale.preparing import Preparation

Value = TypeVar("Value")


def _as_tuple(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else () if value is None else (value,)


def _checked_trust(text: str) -> str:
    return trust.to_text(trust.from_text(text))


_BY_CHANNEL = " One value, or one for each channel."
WorkingScales = Annotated[
    tuple[Annotated[float, Field(ge=1, le=16)], ...],
    BeforeValidator(_as_tuple),
    Field(
        description="Work on pixels this many times as wide, for data without finer detail."
        + _BY_CHANNEL
    ),
]
TimeLevels = Annotated[
    tuple[Annotated[int, Field(ge=1, le=MOST_LEVELS)], ...],
    BeforeValidator(_as_tuple),
    Field(
        description="How far to reach across frames: 1 for ±8, 2 for ±32, 3 for ±128." + _BY_CHANNEL
    ),
]
MaxShifts = Annotated[
    tuple[Annotated[int, Field(ge=0, le=64)], ...],
    BeforeValidator(_as_tuple),
    Field(
        description="Align frames that shake by up to so many pixels, and put them back."
        + _BY_CHANNEL
    ),
]
EFFORT_HELP = "Time against quality."
KEEP_AMPLITUDES_HELP = (
    "Keep the height of spots and transients, for measuring, and leave more noise."
)


def of_channel(name: str, values: tuple[Value, ...], scene: Scene, otherwise: Value) -> Value:
    if len(values) not in (0, 1, scene.channels):
        raise ValueError(
            f"{name} has {len(values)} values, but the data have {scene.channels} channel(s). "
            "Give one value, or one for each channel."
        )
    return values[scene.number % len(values)] if values else otherwise


class Multiscale(StagedMethod):
    """What `auto` runs. It measures nothing itself, so it repeats a recipe exactly."""

    name: ClassVar[str] = "multiscale"
    title: ClassVar[str] = "Multiscale"
    hint: ClassVar[str] = "What Automatic runs, with the choices left to you."
    _own_maps: ClassVar[tuple[Map, ...]] = (RESIDUAL_NOISE,)
    _most_axes: ClassVar[int] = 2

    effort: Effort = Field(default="normal", description=EFFORT_HELP)
    keep_events: bool = Field(default=True, description=KEEP_EVENTS_HELP)
    keep_amplitudes: bool = Field(default=False, description=KEEP_AMPLITUDES_HELP)
    working_scale: WorkingScales = (1.0,)
    time_levels: TimeLevels = (MOST_LEVELS,)
    max_shift: MaxShifts = (0,)
    luminance_noise: Annotated[
        tuple[Annotated[float, Field(ge=1, le=2)], ...], BeforeValidator(_as_tuple)
    ] = Field(
        default=(1.0,),
        description="For RGB: the noise in luminance over that in a colour. Up to 1.73 in video.",
    )
    refit: Annotated[
        tuple[Annotated[float, Field(ge=0, le=1)], ...], BeforeValidator(_as_tuple)
    ] = Field(
        default=(0.0,),
        description="How far to raise clear detail until it fits the data, from 0 to 1.",
    )
    trust: Annotated[str, AfterValidator(_checked_trust)] | None = Field(
        default=None, description="The weight of each estimate at each scale, as auto records it."
    )

    def _chain(self, scene: Scene, preparation: Preparation | None = None) -> Chain:
        tables = trust.from_text(self.trust or "")
        levels = of_channel("time_levels", self.time_levels, scene, MOST_LEVELS)
        return Chain(
            preparation or Preparation.of(scene, self.remove_stripes, self.remove_hot_pixels),
            scene.axes,
            self.effort,
            self.strength,
            of_channel("working_scale", self.working_scale, scene, 1.0),
            min(levels, levels_possible(scene.shape[0])),
            of_channel("max_shift", self.max_shift, scene, 0),
            of_channel("luminance_noise", self.luminance_noise, scene, 1.0),
            of_channel("refit", self.refit, scene, 0.0),
            tuple((key[1:], table) for key, table in tables.items() if key[0] == scene.number),
            self.keep_events,
            self.keep_amplitudes,
            self.keep_mean,
        )

    def _last_stage(self, scene: Scene, pixels: Stage) -> Stage:
        return self._chain(scene).last_stage(pixels, scene.samples, self._maps_for(scene))

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        return pixel_weights(self._chain(scene), scene.noise, block, pixel)

    @classmethod
    def _joined(cls, channels: Sequence[Method]) -> Method:
        settings = [one.model_dump() for one in channels]
        joined: dict[str, Any] = {}
        for name in ("working_scale", "time_levels", "max_shift", "luminance_noise", "refit"):
            values = [one[name] for one in settings]
            joined[name] = values[0] if len(set(values)) == 1 else sum(values, ())
        tables = dict.fromkeys(one["trust"] for one in settings if one["trust"])
        return channels[0]._with(**joined, trust="|".join(tables) or None)

    def _summary(self, scene: Scene, across: str) -> str:
        scale = of_channel("working_scale", self.working_scale, scene, 1.0)
        parts = ["full resolution" if scale == 1 else f"1/{scale:g} of the resolution"]
        if not scene.axes:
            return ", ".join(parts + ["each plane alone"] * (scene.shape[:2] != (1, 1)))
        levels = of_channel("time_levels", self.time_levels, scene, MOST_LEVELS)
        reach = min(
            frames_reached(min(levels, levels_possible(scene.shape[0]))), scene.shape[0] - 1
        )
        parts.append(f"±{reach} {'frames' if across[0] == 'T' else 'slices'}")
        parts += ["across depth too"] * scene.across_slices
        if shift := of_channel("max_shift", self.max_shift, scene, 0):
            parts.append(f"shake of up to {shift} pixels followed")
        return ", ".join(parts)
