"""The base of every method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import Field

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.maps import COMMON_MAPS, Map
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.settings import Settings, document, wrapped
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.stages.stage import Stage

KEEP_EVENTS_HELP = "Put back what was removed but is more than noise, such as a one-frame flash."


@dataclass(frozen=True)
class PixelWeights:
    """What a method tells the inspector about one pixel."""

    weights: Block  # (depth, height, width), like the block; they sum to about 1
    search: Halo  # the window of the candidates
    shape: Block | None = None  # the mean patch shape, for a method that has one


class Method(Settings):
    """The base of every method's settings."""

    name: ClassVar[str]
    title: ClassVar[str]
    hint: ClassVar[str]
    _own_maps: ClassVar[tuple[Map, ...]] = ()
    _most_axes: ClassVar[int] = 1  # of T and Z, that it can denoise across at once
    _gaussian_only: ClassVar[bool] = False
    _covers_shared_noise: ClassVar[bool] = True  # by taking it for white at its peak power
    _within_range: ClassVar[bool] = False  # the result never leaves the input's range

    strength: float = Field(
        default=1.0,
        ge=0.01,
        le=10,
        description="1 is the recommended amount, whatever the data's units. Raising it leaves "
        "less noise and less faint detail.",
    )
    keep_events: bool = Field(default=False, description=KEEP_EVENTS_HELP)
    remove_hot_pixels: bool = Field(
        default=False, description="Replace single pixels that are far too bright or too dark."
    )
    remove_stripes: bool = Field(
        default=False, description="First subtract the offsets of whole rows and columns."
    )
    keep_mean: bool = Field(
        default=True, description="Keep each frame's local mean, which averaging can shift."
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        maps = [f"{entry.name}\n{wrapped(entry.description)}" for entry in cls._maps().values()]
        document(cls, "\n".join(["`denoise` can compute these maps with it:", "", *maps]))

    @classmethod
    def _maps(cls) -> dict[str, Map]:
        return {entry.name: entry for entry in (*COMMON_MAPS, *cls._own_maps)}

    def _maps_for(self, scene: Scene) -> tuple[Map, ...]:
        return tuple(entry for name, entry in self._maps().items() if name in scene.maps)

    def _with(self, **changes: Any) -> Self:
        return type(self)(**self.model_dump() | changes)

    def _resolve(self, scene: Scene) -> "Method":
        """Return the method that really runs, with whatever it takes from the data filled in."""
        return self

    @classmethod
    def _joined(cls, channels: Sequence["Method"]) -> "Method | None":
        """Return the settings that stand for each channel's resolved ones, if there are such."""
        return channels[0] if len(set(channels)) == 1 else None

    def _helpful_axes(self, scene: Scene) -> tuple[bool, bool]:
        """Say for `across="auto"` whether to use the scene's frames, and its slices."""
        return True, False

    def _stabilises(self, channel: ChannelNoise) -> bool:
        """Say whether preprocessing must make the noise Gaussian, with σ 1 everywhere."""
        return channel.is_uneven

    def _last_stage(self, scene: Scene, pixels: Stage) -> Stage:
        """Chain the stages of a resolved method. The last one's fields are the image and maps."""
        raise NotImplementedError

    def _summary(self, scene: Scene, across: str) -> str:
        """Put the settings that depend on the specimen into plain words."""
        return ""

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        """Say how the pixels of `block` are averaged into `pixel`, before any total variation."""
        raise ValueError(f"{self.title} does not average pixels, so it has no weights to show.")
