"""The base of every method, and the filter that it makes."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol, Self

from pydantic import Field

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.maps import LOST_STRUCTURE, RESIDUAL, Map
from napari_nonlocal.methods.base.pixel_weights import PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.settings import Settings
from napari_nonlocal.methods.base.stage import Stage

IMAGE = "image"
ALPHA = "alpha"  # the samples beyond the colours, which pass through
KEEP_EVENTS_HELP = "Put back what was removed but is more than noise, such as a one-frame flash."


class Filter(Protocol):
    """A method with everything global fixed. It works in the noise's standard units."""

    @property
    def reach(self) -> Reach:
        """How far beyond a region the block must go, unless the stack ends there."""

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        """The denoised `region` under `IMAGE`, and at least the maps that the scene asks for."""


class Method(Settings):
    """The base of every method's settings."""

    name: ClassVar[str]
    title: ClassVar[str]
    hint: ClassVar[str]
    _own_maps: ClassVar[tuple[Map, ...]] = ()
    _most_axes: ClassVar[int] = 1  # of T and Z, that it can denoise across at once
    _gaussian_only: ClassVar[bool] = False
    _within_range: ClassVar[bool] = False  # the result never leaves the input's range

    strength: float = Field(
        default=1.0,
        ge=0.01,
        le=10,
        description="How much to smooth. 1 is the recommended amount, whatever the data's units.",
    )
    keep_events: bool = Field(default=False, description=KEEP_EVENTS_HELP)
    remove_hot_pixels: bool = Field(
        default=False, description="Replace lone pixels that are far too bright or too dark."
    )
    remove_stripes: bool = Field(
        default=False, description="First subtract the offsets of whole rows and columns."
    )
    keep_mean: bool = Field(
        default=True, description="Keep each frame's local mean, which averaging can shift."
    )

    @classmethod
    def _maps(cls) -> dict[str, Map]:
        return {entry.name: entry for entry in (RESIDUAL, LOST_STRUCTURE, *cls._own_maps)}

    def _maps_for(self, scene: Scene) -> tuple[Map, ...]:
        return tuple(entry for name, entry in self._maps().items() if name in scene.maps)

    def _with(self, **changes: Any) -> Self:
        return type(self)(**self.model_dump() | changes)

    def _resolve(self, scene: Scene) -> "Method":
        """The method that really runs, with whatever it takes from the data filled in."""
        return self

    @classmethod
    def _joined(cls, channels: Sequence["Method"]) -> "Method | None":
        """The settings that stand for each channel's resolved ones, if there are such."""
        return channels[0] if len(set(channels)) == 1 else None

    def _helpful_axes(self, scene: Scene) -> tuple[bool, bool]:
        """For `across="auto"`: whether to use the scene's frames, and its slices."""
        return True, False

    def _summary(self, scene: Scene, across: str) -> str:
        """The settings that depend on the specimen, in plain words."""
        return ""

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        """How the pixels of `block` are averaged into `pixel`, before any total variation."""
        raise ValueError(f"{self.title} does not average pixels, so it has no weights to show.")


class FilterMethod(Method):
    """A method whose reach is short, so that each tile is denoised in one go."""

    @abstractmethod
    def _prepare(self, scene: Scene) -> Filter: ...


class SearchMethod(FilterMethod):
    """A method that starts with a costly search, whose results neighbouring tiles can share."""

    _search_maps: ClassVar[tuple[Map, ...]] = ()  # those that the rest needs, if unasked too

    @abstractmethod
    def _searcher(self, scene: Scene) -> Filter:
        """It gives the method's own maps. No value may depend on the region that is asked for."""

    @abstractmethod
    def _completed(self, searcher: Filter, scene: Scene) -> Filter: ...

    def _prepare(self, scene: Scene) -> Filter:
        return self._completed(self._searcher(scene), scene)


class StagedMethod(Method):
    @abstractmethod
    def _last_stage(self, scene: Scene, pixels: Stage) -> Stage:
        """It computes a dictionary of the image, its alpha and the maps, in the data's units."""
