"""The pieces of work behind some tiles. Threads, dask and clusters all run the same ones."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from numpy.typing import NDArray

from napari_nonlocal.stack.tiles import Position, TilePlan
from napari_nonlocal.stages.box import Box, Shape, hull, index_of
from napari_nonlocal.stages.stage import Fields


@dataclass(frozen=True, eq=False)
class Read:
    """A box of the stack, which each scheduler fetches in its own way."""

    box: Box
    inputs: tuple[()] = ()
    cost: float = 0.0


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

    def section(self, threads: int) -> Shape:
        """Say how many tiles share their reads and stages, along each axis."""

    def tasks(self, tiles: Sequence[Box]) -> list[Task]:
        """Make the task that gives the outputs of each of these tiles of a section."""


@dataclass(frozen=True)
class TileByTile(ABC):
    """Work that is no denoising, such as copying or measuring: one function of each tile."""

    plan: TilePlan

    @abstractmethod
    def __call__(self, piece: NDArray[Any], tile: Box) -> Fields:
        """Return a tile's outputs, given the pixels of `padded(tile)`."""

    def padded(self, tile: Box) -> Box:
        return tile

    def section(self, threads: int) -> Shape:
        return self.plan.batch(threads)

    def tasks(self, tiles: Sequence[Box]) -> list[Task]:
        read = Read(hull(map(self.padded, tiles)))
        return [Task(str(tile), partial(self._within, tile, read.box), (read,)) for tile in tiles]

    def _within(self, tile: Box, held: Box, pixels: NDArray[Any]) -> Fields:
        return self(pixels[index_of(self.padded(tile), held)], tile)


def slowest_first(positions: Iterable[Position], plan: TilePlan) -> list[Position]:
    """Sort them as files hold their pixels."""
    axes = plan.layout.axes
    order = [axes.index(letter) for letter in "TZCSYX" if letter in axes]
    return sorted(positions, key=lambda position: [position[n] for n in order])


def section_tiles(
    work: Work, threads: int, skip: Set[Position] = frozenset()
) -> Iterator[list[Position]]:
    plan = work.plan
    spans = (
        [range(first, min(first + length, count)) for first in range(0, count, length)]
        for length, count in zip(work.section(threads), plan.counts, strict=True)
    )
    for box in itertools.product(*spans):
        positions = slowest_first((one for one in itertools.product(*box) if one not in skip), plan)
        if positions:
            yield positions


def tasks_of(work: Work, positions: Sequence[Position]) -> dict[Task, Position]:
    return dict(zip(work.tasks([*map(work.plan.tile, positions)]), positions, strict=True))


def sections(
    work: Work, threads: int, skip: Set[Position] = frozenset()
) -> Iterator[dict[Task, Position]]:
    """Make the tiles' tasks a section at a time, so that a huge stack starts at once."""
    return (tasks_of(work, positions) for positions in section_tiles(work, threads, skip))
