"""A frozen order for background work: which pixels, and which recipe."""

from dataclasses import dataclass, replace
from functools import cached_property

from napari.layers import Image

from napari_nonlocal.api.planning import Planned, plan
from napari_nonlocal.gui.layers.sources import LayerSnapshot
from napari_nonlocal.gui.parts.noise_book import BOOK
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.source import Source


@dataclass(frozen=True, eq=False)
class Request:
    source: LayerSnapshot
    recipe: Recipe

    @classmethod
    def of(cls, layer: Image, axes: str, recipe: Recipe) -> "Request":
        """Unless the recipe fixes the noise, it is the layer's: as edited, or as measured."""
        source = LayerSnapshot.of(layer, axes)
        entry = BOOK.get((source.identity, axes))
        return cls(
            source,
            replace(recipe, axes=axes, noise=recipe.noise or (entry.noise if entry else None)),
        )

    @cached_property
    def planned(self) -> Planned:
        """This may read a sample of the layer, so only workers ask for it."""
        return plan(Source.of(self.source.stack, None), self.recipe)

    def with_recipe(self, **changes: object) -> "Request":
        return Request(self.source, replace(self.recipe, **changes))  # type: ignore[arg-type]
