"""A frozen request for background work: which pixels, and which recipe."""

import threading
from dataclasses import dataclass, field, replace

from napari_nonlocal.api.planning import Planned, plan
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.parts.noise_cache import NOISE_CACHE
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import Box

_PATIENCE_SECONDS = 0.05


@dataclass
class _Plan:
    """Worked out by the first worker that needs it."""

    answer: Planned | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True, eq=False)
class Request:
    selection: Selection
    recipe: Recipe
    noise_is_measured: bool = False
    _plan: _Plan = field(default_factory=_Plan)

    @classmethod
    def of(cls, selection: Selection, recipe: Recipe) -> "Request":
        """Unless the recipe fixes the noise, it is the selection's: as edited, or as measured."""
        recipe, entry = replace(recipe, axes=selection.axes), NOISE_CACHE.get(selection.key)
        if recipe.noise or entry is None:
            return cls(selection, recipe)
        return cls(selection, replace(recipe, noise=entry.noise), not entry.is_edited)

    @property
    def planned(self) -> Planned:
        """This may read a sample of the layer, so only workers ask for it."""
        source = Source.of(self.selection.stack, None)
        while not self._plan.lock.acquire(timeout=_PATIENCE_SECONDS):
            checkpoint()
        try:
            planned = self._plan.answer = self._plan.answer or plan(source, self.recipe)
        finally:
            self._plan.lock.release()
        asked = replace(self.recipe, noise=None) if self.noise_is_measured else self.recipe
        return replace(planned, source=source, asked=asked)

    def with_recipe(self, **changes: object) -> "Request":
        recipe = replace(self.recipe, **changes)  # type: ignore[arg-type]
        return self if recipe == self.recipe else replace(self, recipe=recipe, _plan=_Plan())

    def cropped(self, part: Box | None) -> "Request":
        """A part keeps the noise of the whole, which is better known."""
        return (
            replace(self, selection=self.selection.cropped(part), _plan=_Plan()) if part else self
        )

    def reusing(self, earlier: "Request | None") -> "Request":
        """Take over the plan of a request for the same work, so that Run does not measure again."""
        if not earlier or earlier.selection.key != self.selection.key:
            return self
        pairs = zip(earlier.selection.layers, self.selection.layers, strict=True)
        is_same = earlier.recipe == self.recipe and all(a.data is b.data for a, b in pairs)
        return replace(self, _plan=earlier._plan) if is_same else self
