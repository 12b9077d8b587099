"""A frozen order for background work: which pixels, and which recipe."""

import threading
from dataclasses import dataclass, field, replace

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
    noise_is_measured: bool = False
    _answers: list[Planned] = field(default_factory=list, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    @classmethod
    def of(cls, layer: Image, axes: str, recipe: Recipe) -> "Request":
        """Unless the recipe fixes the noise, it is the layer's: as edited, or as measured."""
        source = LayerSnapshot.of(layer, axes)
        entry = BOOK.get((source.identity, axes))
        if recipe.noise or entry is None:
            return cls(source, replace(recipe, axes=axes))
        return cls(source, replace(recipe, axes=axes, noise=entry.noise), not entry.is_edited)

    @property
    def planned(self) -> Planned:
        """This may read a sample of the layer, so only workers ask for it."""
        with self._lock:
            if not self._answers:
                planned = plan(Source.of(self.source.stack, None), self.recipe)
                asked = replace(self.recipe, noise=None) if self.noise_is_measured else self.recipe
                self._answers.append(replace(planned, asked=asked))
        return self._answers[0]

    def with_recipe(self, **changes: object) -> "Request":
        recipe = replace(self.recipe, **changes)  # type: ignore[arg-type]
        return self if recipe == self.recipe else replace(self, recipe=recipe)
