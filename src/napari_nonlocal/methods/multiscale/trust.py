"""The aggregation weights as the text that a recipe holds.

Tables are parted by "|". Each names its channel, its level in time and its colour, and then gives
one row of percentages for each estimate: "C0 L0 S0: 40 40 40 40 40 40; 40 40 40 40 40 40; ...".
"""

import re

import numpy as np

from napari_nonlocal.methods.multiscale.aggregation import SUBBANDS, Table

Tables = dict[tuple[int, int, int], Table]

MOST_WEIGHT = 2.0

_TABLE = re.compile(r"\s*C(\d+)\s+L(\d+)\s+S(\d+)\s*:([\d\s;]+)", re.IGNORECASE)


def to_text(tables: Tables) -> str:
    return " | ".join(
        f"C{channel} L{level} S{colour}: "
        + "; ".join(" ".join(f"{100 * weight:.0f}" for weight in row) for row in table)
        for (channel, level, colour), table in sorted(tables.items())
    )


def from_text(text: str) -> Tables:
    tables: Tables = {}
    for piece in filter(str.strip, text.split("|")):
        match = _TABLE.fullmatch(piece)
        rows = [[*map(int, row.split())] for row in match[4].split(";")] if match else []
        if not match or {*map(len, rows)} != {SUBBANDS} or max(map(max, rows)) > 100 * MOST_WEIGHT:
            raise ValueError(
                f"each table must read like 'C0 L0 S0: 40 40 40 40 40 40; ...', with {SUBBANDS} "
                f"percentages up to {100 * MOST_WEIGHT:.0f} in each row"
            )
        tables[int(match[1]), int(match[2]), int(match[3])] = np.array(rows) / 100
    return tables
