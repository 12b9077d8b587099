"""Timing beside a peer, and printing the figures as Markdown."""

import importlib
import time

THREADS = 2


def peer(module):
    """The peer's module, or None after saying that it is skipped."""
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"Skipped: {module} is not installed.\n")
        return None


def best_seconds(*functions, rounds=5):
    """The best time of each function. They take turns, so that all see the same machine."""
    times = [[] for _ in functions]
    for _ in range(rounds):
        for function, seconds in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            seconds.append(time.perf_counter() - start)
    return [min(seconds) for seconds in times]


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
