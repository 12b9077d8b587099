"""What the figures share: each follows from sums that tiles add up, with NaN pixels left out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Sums = dict[str, Any]
Floats = NDArray[np.float64]


def ratio(numerator: float, denominator: float, power: float = 1) -> float | None:
    return float(numerator / denominator) ** power if denominator else None
