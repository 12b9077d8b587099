"""The order of a run's tasks, and how long each result is needed."""

import itertools
from collections import deque
from collections.abc import Iterator

from napari_nonlocal.stack.tasks import Node, Task
from napari_nonlocal.stack.tiles import Position
from napari_nonlocal.stages.chain import in_order


class TaskQueue:
    """Takes in each section, which maps its tiles' tasks to their positions, as its turn nears."""

    def __init__(self, sections: Iterator[dict[Task, Position]]) -> None:
        self._sections = sections
        self._waiting: deque[Node] = deque()
        self._turns: dict[Node, int] = {}
        self._users: dict[Node, list[int]] = {}  # the turns of the unfinished tasks that need it
        self._counter = itertools.count()
        self._worth: dict[Node, float] = {}
        self.positions: dict[Node, Position] = {}
        self.progress = 0.0  # in tiles, counting the stages that are done for later ones

    def upcoming(self, count: int) -> list[Node]:
        """List the first few tasks that have not been started."""
        while len(self._waiting) < count and (section := next(self._sections, None)):
            self.positions.update(section.items())
            nodes = in_order(section)
            cost = sum(node.cost for node in nodes)
            for node in nodes:
                self._turns[node], self._users[node] = next(self._counter), []
                self._worth[node] = node.cost / cost * len(section)
                for earlier in set(node.inputs):
                    self._users[earlier].append(self._turns[node])
            self._waiting.extend(nodes)
        return list(itertools.islice(self._waiting, count))

    def start(self, node: Node) -> None:
        self._waiting.remove(node)

    def finish(self, node: Node) -> list[Node]:
        """Return the inputs that nothing needs any more."""
        turn, spent = self._turns.pop(node), []
        self.progress += self._worth.pop(node)
        if self.positions.pop(node, None) is not None:
            del self._users[node]
        for earlier in set(node.inputs):
            self._users[earlier].remove(turn)
            if not self._users[earlier]:
                del self._users[earlier]
                spent.append(earlier)
        return spent

    def wait_for(self, node: Node) -> int:
        """Count the tasks that come before the next one that needs this result."""
        return self._users[node][0] - self._turns[self._waiting[0]] if self._waiting else 0
