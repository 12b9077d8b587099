"""A stage is one step of a method. It is computed box by box, so that no work is done twice.

Stages lie on a grid of (frames, slices, height, width), where frames run along the main axis that
is denoised across. A stage's result is a block with one more axis in front, for the colours, or a
dictionary of such blocks: its fields.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from napari_nonlocal.kernels.region import Block, Halo
from napari_nonlocal.stages.box import Box, Shape, index_of, region_of, with_halo

Fields = dict[str, Block]

IMAGE = "image"  # the field of the denoised image; each map has a field of its own name


@dataclass_transform(eq_default=False, frozen_default=True)
class Stage(ABC):
    """Every subclass is a frozen dataclass, and those attributes that are stages are its inputs.

    A value must not depend on the box in which it is computed, unless `whole_chunks` is set.
    """

    usual_cost: ClassVar[float] = 0.01
    whole_chunks: ClassVar[bool] = False  # if so, it is always computed on the same boxes
    by_frames: ClassVar[bool] = False  # if so, a box is done a few frames at a time, in the cache

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    @cached_property
    def inputs(self) -> tuple["Stage", ...]:
        found: list[Any] = []
        for entry in fields(self):  # type: ignore[arg-type]
            value = getattr(self, entry.name)
            found += value if isinstance(value, tuple) else [value]
        return tuple(value for value in found if isinstance(value, Stage))

    @cached_property
    def shape(self) -> Shape:
        return self.inputs[0].shape

    @cached_property
    def colours(self) -> int:
        return self.inputs[0].colours

    @property
    def field_count(self) -> int:
        """The number of blocks in its result, from which its memory is foreseen."""
        return 1

    @property
    def cost(self) -> float:
        """Its rough time, in microseconds for each pixel."""
        return self.usual_cost

    @property
    def is_held(self) -> bool:
        """If not, each task that needs it computes it, which is cheaper than holding it."""
        return True

    @property
    def recomputed(self) -> Halo:
        """The halo that each of its boxes computes again, for which tiles are made larger."""
        return Halo()

    @cached_property
    def chunk(self) -> Shape:
        """The size of the boxes that it is best computed in."""
        return self.inputs[0].chunk

    def needs(self, box: Box) -> tuple[Box, ...]:
        """Return the box of each input that `compute` must be given."""
        return (box,) * len(self.inputs)

    @abstractmethod
    def compute(self, box: Box, /, *blocks: Any) -> Any:
        """Return the result on `covers(box)`."""

    def covers(self, box: Box) -> Box:
        """Return where the work of `box` lands. Patches spill out of it, and overlaps add up."""
        return box

    def owners(self, box: Box) -> Box:
        """Return the box whose work lands in `box`."""
        return box


class LocalStage(Stage):
    """A stage that works on each slice alone, and reads the same halo of every input."""

    @property
    def halo(self) -> Halo:
        return Halo()

    def needs(self, box: Box) -> tuple[Box, ...]:
        return (with_halo(box, self.shape, self.halo),) * len(self.inputs)

    def compute(self, box: Box, /, *blocks: Any) -> Any:
        return by_slice(partial(self.compute_slice, region_of(box, self.needs(box)[0])), *blocks)

    # It is given a `Region` and then each input's block of (colours, frames, height, width), and
    # returns the result on that region.
    compute_slice: ClassVar[Callable[..., Any]]


class Pixels(Stage):
    """The start of every chain: one channel of the stack, with its samples as the colours."""

    shape: Shape = field()
    chunk: Shape = field()
    colours: int = 1

    @classmethod
    def of(cls, block: Block) -> "Pixels":
        """Stand for a block that is evaluated whole."""
        return cls(block.shape[1:], block.shape[1:], len(block))

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        raise LookupError("Pixels are read, and not computed.")


class Rechunked(Stage):
    """A stage, or one of its fields, in other chunks, so that no more is held than is needed."""

    source: Stage
    field: str | None = None
    sides: Shape = ()

    @property
    def field_count(self) -> int:
        return 1 if self.field else self.source.field_count

    @cached_property
    def chunk(self) -> Shape:
        return self.sides or self.source.chunk

    def compute(self, box: Box, /, *blocks: Any) -> Any:
        return blocks[0][self.field] if self.field else blocks[0]


class Sum(Stage):
    first: Stage
    second: Stage
    factor: float = 1.0

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        total = blocks[0] + blocks[1]
        return total if self.factor == 1 else total * np.float32(self.factor)


class Difference(Stage):
    first: Stage
    second: Stage

    @property
    def field_count(self) -> int:
        return self.first.field_count

    def compute(self, box: Box, /, *blocks: Any) -> Any:
        return each_field(np.subtract, *blocks)


def colour_count(samples: int) -> int:
    """A second or fourth sample is alpha, which passes through."""
    return samples - 1 if samples % 2 == 0 else samples


def blocks_of(result: Any) -> list[Block]:
    return list(result.values()) if isinstance(result, dict) else [result]


def each_field(function: Callable[..., Any], *results: Any) -> Any:
    """Apply a function to blocks, or to each of the fields that the results have in common."""
    if isinstance(results[0], dict):
        return {name: function(*(result[name] for result in results)) for name in results[0]}
    return function(*results)


def concatenated(results: Iterable[Any], axis: int) -> Any:
    """Join results along an axis. A single one is not copied."""
    first, *others = results
    if not others:
        return first
    return each_field(lambda *blocks: np.concatenate(blocks, axis), first, *others)


def part(result: Any, held: Box, box: Box) -> Any:
    """Return a view of `box` in a result whose last axes cover `held`."""
    return each_field(lambda block: block[..., *index_of(box, held)], result)


def by_slice(function: Callable[..., Any], *results: Any) -> Any:
    """Apply a function of (colours, frames, height, width) to each slice of some results."""
    outputs = []
    for number in range(blocks_of(results[0])[0].shape[2]):
        take = itemgetter(np.s_[:, :, number])
        output = function(*(each_field(take, result) for result in results))
        outputs.append(each_field(itemgetter(np.s_[:, :, None]), output))
    return concatenated(outputs, axis=2)
