"""The pieces of work behind some tiles. Threads, dask and clusters all run the same ones."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from numpy.typing import NDArray

from napari_nonlocal.methods.base.stage import after_inputs
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.tiles import Position, Tile, TilePlan, relative

Outputs = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Read:
    """A box of the stack, which each way of running fetches in its own way."""

    index: Index


@dataclass(frozen=True, eq=False)
class Task:
    name: str  # tasks of one job that share it have the same result
    compute: Callable[..., Any]  # of the inputs' results
    inputs: tuple["Task | Read", ...]
    cost: float = 1.0  # against the job's other tasks
    size: int = 0  # of its result in bytes, if that is held for other tasks


Node = Task | Read


class Work(Protocol):
    """Whatever can be run tile by tile."""

    @property
    def plan(self) -> TilePlan: ...

    def section(self, threads: int) -> tuple[int, ...]:
        """How many tiles share their reads and stages, along each axis.

        With 0 threads, reads are shared only if stages are.
        """

    def tasks(self, tiles: Sequence[Tile]) -> list[Task]:
        """One that gives the `Outputs` of each of these tiles of a section."""


class TileByTile(ABC):
    """Work in which a tile needs only its own pixels and their halo."""

    plan: TilePlan

    @abstractmethod
    def __call__(self, piece: NDArray[Any], tile: Tile) -> Outputs: ...

    def section(self, threads: int) -> tuple[int, ...]:
        return self.plan.batch(threads)

    def tasks(self, tiles: Sequence[Tile]) -> list[Task]:
        spans = zip(*(tile.padded for tile in tiles), strict=True)
        read = Read(
            tuple(slice(min(s.start for s in one), max(s.stop for s in one)) for one in spans)
        )
        return [Task(str(t.core), partial(self._within, t, read.index), (read,)) for t in tiles]

    def _within(self, tile: Tile, covered: Index, pixels: NDArray[Any]) -> Outputs:
        return self(pixels[relative(tile.padded, covered)], tile)


def sections(
    work: Work, threads: int, skip: Set[Position] = frozenset()
) -> Iterator[dict[Task, Position]]:
    """The tiles' tasks, a section at a time, so that a huge stack starts at once."""
    plan = work.plan
    spans = (
        [range(first, min(first + length, count)) for first in range(0, count, length)]
        for length, count in zip(work.section(threads), plan.counts, strict=True)
    )
    slowest_first = sorted(
        range(len(plan.counts)), key=lambda n: "TZCSYX".index(plan.layout.axes[n])
    )
    for box in itertools.product(*spans):
        positions = [position for position in itertools.product(*box) if position not in skip]
        positions.sort(key=lambda position: [position[n] for n in slowest_first])
        if positions:
            yield dict(zip(work.tasks([*map(plan.tile, positions)]), positions, strict=True))


def in_order(last: Iterable[Node]) -> list[Node]:
    return after_inputs(last, inputs_of)


def inputs_of(node: Node) -> tuple[Node, ...]:
    return node.inputs if isinstance(node, Task) else ()
