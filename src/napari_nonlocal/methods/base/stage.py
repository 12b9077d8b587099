"""A step of a method that can be computed box by box, so that no pixel is computed twice.

Grids are (frames, slices, height, width), where frames lie along the main axis that is denoised
across. A stage's blocks have one more axis in front, for colours or other planes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.boxes import Box, Shape, extent, overlap, part, volume, whole

Item = TypeVar("Item")


class Stage(ABC):
    """A value never depends on the box in which it is computed, unless `whole_chunks` is set."""

    _usual_cost: ClassVar[float] = 0.01
    whole_chunks: ClassVar[bool] = False  # so that it is always computed on the same boxes

    @property
    @abstractmethod
    def inputs(self) -> tuple["Stage", ...]: ...

    @cached_property
    def shape(self) -> Shape:
        return self.inputs[0].shape

    @cached_property
    def planes(self) -> int:
        return self.inputs[0].planes

    @cached_property
    def cost(self) -> float:
        """Roughly, in microseconds a pixel."""
        return self._usual_cost

    @property
    def chunk(self) -> Shape:
        """The box that it is best computed in."""
        return self.inputs[0].chunk

    def needs(self, box: Box) -> tuple[Box, ...]:
        """What `compute` must be given of each input."""
        return (box,) * len(self.inputs)

    @abstractmethod
    def compute(self, box: Box, /, *blocks: Block) -> Any:
        """A block that covers `covers(box)`."""

    def covers(self, box: Box) -> Box:
        """Work may spill out of its box, as patches do. Where results overlap, they add up."""
        return box

    def owners(self, box: Box) -> Box:
        """The work that spills into `box`."""
        return box


@dataclass(frozen=True, eq=False)
class Pixels(Stage):
    """Where a chain starts: one channel of the stack, with its samples as planes."""

    size: Shape
    sides: Shape
    samples: int = 1

    @classmethod
    def of(cls, block: Block) -> "Pixels":
        """For a block that is evaluated whole."""
        return cls(block.shape[1:], block.shape[1:], len(block))

    @cached_property
    def planes(self) -> int:
        return self.samples

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return ()

    @cached_property
    def shape(self) -> Shape:
        return self.size

    @property
    def chunk(self) -> Shape:
        return self.sides

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        raise LookupError("Pixels are read, and not computed.")


@dataclass(frozen=True, eq=False)
class Recut(Stage):
    """The first planes of a stage in other chunks, so that no more is held than is needed."""

    source: Stage
    count: int
    sides: Shape

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.source,)

    @cached_property
    def planes(self) -> int:
        return self.count

    @property
    def chunk(self) -> Shape:
        return self.sides

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return blocks[0][: self.count]


def after_inputs(last: Iterable[Item], inputs_of: Callable[[Item], Iterable[Item]]) -> list[Item]:
    """All that leads to `last`, each after its inputs and no earlier than it must be."""
    found: dict[Item, None] = {}

    def visit(item: Item) -> None:
        if item not in found:
            for earlier in inputs_of(item):
                visit(earlier)
            found[item] = None

    for item in last:
        visit(item)
    return list(found)


def in_order(last: Stage) -> list[Stage]:
    return after_inputs([last], lambda stage: stage.inputs)


def assembled(box: Box, pieces: Iterable[tuple[Box, Block]]) -> Block:
    """`box` of a stage, from the results that reach into it. It may be a view of one."""
    parts = [(overlap(box, held), held, block) for held, block in pieces]
    common, held, first = parts[0]
    if len(parts) == 1:
        return part(first, held, common)
    total = np.empty((len(first), *extent(box)), first.dtype)
    if sum(volume(common) for common, _, _ in parts) == volume(box):
        for common, held, block in parts:
            part(total, box, common)[...] = part(block, held, common)
        return total
    views = [(c[0], part(total, box, c), part(block, held, c)) for c, held, block in parts]
    for frame in box[0]:  # one at a time, which stays in the cache
        total[:, frame - box[0].start] = 0
        for frames, target, source in views:
            if frame in frames:
                target[:, frame - frames.start] += source[:, frame - frames.start]
    return total


def evaluate(stage: Stage, known: dict[Stage, Block]) -> Block:
    """All of a small stage at once. `known` holds the pixels, and keeps what is computed."""
    if stage not in known:
        box = whole(stage.shape)
        blocks = [
            part(evaluate(earlier, known), whole(earlier.shape), needed)
            for earlier, needed in zip(stage.inputs, stage.needs(box), strict=True)
        ]
        checkpoint()
        known[stage] = stage.compute(box, *blocks)
    return known[stage]
