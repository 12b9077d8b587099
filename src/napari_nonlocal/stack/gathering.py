"""Work whose tiles are put together into larger ones, so that one task writes a shard or a row."""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from napari_nonlocal.stack.computing import assembled
from napari_nonlocal.stack.tasks import Task, Work, slowest_first
from napari_nonlocal.stack.tiles import TilePlan
from napari_nonlocal.stages.box import Box, Shape
from napari_nonlocal.stages.stage import Fields, each_field

_LARGEST_ROW = 50_000_000  # bytes, as in colour HD video


@dataclass(frozen=True)
class Gathered:
    work: Work
    sides: Shape  # multiples of those of the work's own tiles

    @classmethod
    def in_rows(cls, work: Work, threads: int, bytes_per_value: int) -> Work:
        """A file takes whole rows in far fewer calls. Very wide ones stay in tiles."""
        plan, axis = work.plan, work.plan.layout.axes.index("X")
        sides = *plan.sides[:axis], plan.sides[axis] * plan.counts[axis], *plan.sides[axis + 1 :]
        is_in_one_section = 1 < plan.counts[axis] <= work.section(threads)[axis]
        is_small = math.prod(sides) * bytes_per_value <= _LARGEST_ROW
        return cls(work, sides) if is_in_one_section and is_small else work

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
