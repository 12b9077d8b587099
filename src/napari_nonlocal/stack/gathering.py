"""Work whose tiles are put together into larger ones, so that one task writes a whole shard."""

import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from napari_nonlocal.stack.chunking import assembled
from napari_nonlocal.stack.tasks import Task, Work, slowest_first
from napari_nonlocal.stack.tiles import TilePlan
from napari_nonlocal.stages.box import Box, Shape
from napari_nonlocal.stages.stage import Fields, each_field


@dataclass(frozen=True)
class Gathered:
    work: Work
    sides: Shape  # multiples of those of the work's own tiles

    @cached_property
    def plan(self) -> TilePlan:
        return TilePlan(self.work.plan.layout, self.sides)

    @property
    def _counts(self) -> Shape:
        return tuple(map(operator.floordiv, self.sides, self.work.plan.sides))

    def section(self, threads: int) -> Shape:
        lengths = zip(self.work.section(threads), self._counts, strict=True)
        return tuple(-(-length // count) for length, count in lengths)

    def tasks(self, tiles: Sequence[Box]) -> list[Task]:
        parts = [self._parts(tile) for tile in tiles]
        made = iter(self.work.tasks([*itertools.chain(*parts)]))
        inputs = (tuple(itertools.islice(made, len(own))) for own in parts)
        return [
            Task(str(tile), partial(_joined, tile, own), tasks, cost=0)
            for tile, own, tasks in zip(tiles, parts, inputs, strict=True)
        ]

    def _parts(self, tile: Box) -> list[Box]:
        plan = self.work.plan
        numbers = (
            range(span.start // side, -(-span.stop // side))
            for span, side in zip(tile, plan.sides, strict=True)
        )
        return [*map(plan.tile, slowest_first(itertools.product(*numbers), plan))]


def _joined(box: Box, held: Sequence[Box], *parts: Fields) -> Fields:
    return each_field(partial(assembled, box, held), *parts)
