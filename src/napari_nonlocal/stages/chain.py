"""Walking a chain of stages: its order, the work that a box needs, and computing it directly."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Halo
from napari_nonlocal.stages.box import Box, hull, whole
from napari_nonlocal.stages.stage import Stage, part

Node = TypeVar("Node", bound=Any)  # a stage, or a task of the schedulers


def in_order(last: Iterable[Node], sources: Collection[Node] = ()) -> list[Node]:
    """List all that leads to `last`, each after its inputs and no earlier than it must be.

    The walk stops at `sources`.
    """
    found: dict[Node, None] = {}
    for node in last:
        _visit(node, sources, found)
    return list(found)


def _visit(node: Node, sources: Collection[Node], found: dict[Node, None]) -> None:
    if node not in found:
        for earlier in () if node in sources else node.inputs:
            _visit(earlier, sources, found)
        found[node] = None


def needed_work(
    last: Stage,
    box: Box,
    sources: Collection[Stage] = (),
    widen: Callable[[Stage, Box], Box] = lambda _, box: box,
) -> dict[Stage, Box]:
    """Find the box of each stage that `box` of the last one needs. The last stage comes first."""
    wanted, work = {last: [box]}, {}
    for stage in reversed(in_order([last], sources)):
        work[stage] = widen(stage, stage.owners(hull(wanted[stage])))
        if stage in sources:
            continue
        for earlier, needed in zip(stage.inputs, stage.needs(work[stage]), strict=True):
            wanted.setdefault(earlier, []).append(needed)
    return work


def evaluate(last: Stage, known: dict[Stage, Any], work: dict[Stage, Box] | None = None) -> Any:
    """Compute a small chain in one go: all of each stage, or else its box in `work`.

    `known` holds the pixels to begin with, and keeps every result.
    """
    order = in_order([last], known)
    boxes = work or {stage: whole(stage.shape) for stage in order}
    for stage in order:
        if stage not in known:
            checkpoint()
            needs = zip(stage.inputs, stage.needs(boxes[stage]), strict=True)
            blocks = (part(known[earlier], boxes[earlier], box) for earlier, box in needs)
            known[stage] = stage.compute(boxes[stage], *blocks)
    return known[last]


class Fused(Stage):
    """A short chain that is computed in one go on each box, and repeats its work on the halo.

    `chain` makes the stages that follow `sources`, given the first source's block.
    """

    usual_cost: ClassVar[float] = 0.6

    sources: tuple[Stage, ...]
    chain: Callable[[Block], Stage]
    costly_halo: Halo = Halo()

    @cached_property
    def _example(self) -> Stage:
        """The chain for any block, since only its values depend on which."""
        return self.chain(np.ones((self.colours, 1, 1, 1, 1)))

    @property
    def field_count(self) -> int:
        return self._example.field_count

    @property
    def recomputed(self) -> Halo:
        return self.costly_halo

    def needs(self, box: Box) -> tuple[Box, ...]:
        work = needed_work(self._example, box, self.sources)
        return tuple(work[source] for source in self.sources)

    def compute(self, box: Box, /, *blocks: Any) -> Any:
        last, known = self.chain(blocks[0]), dict(zip(self.sources, blocks, strict=True))
        return evaluate(last, known, needed_work(last, box, self.sources))
