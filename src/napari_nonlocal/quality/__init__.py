"""One module for each figure of quality.

Each figure follows from sums over a block, which tiles add up. NaN pixels are left out.
"""

from typing import Any

Sums = dict[str, Any]


def ratio(numerator: float, denominator: float, power: float = 1) -> float | None:
    return float(numerator / denominator) ** power if denominator else None
