"""Opening a file for a test, together with all that was said about it."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest

import napari_nonlocal as nl
from napari_nonlocal.io.units import SIZES


class Seen(NamedTuple):
    stack: nl.Stack
    said: str

    @property
    def sizes(self):
        pairs = zip(self.stack.axes, self.stack.data.shape, strict=True)
        return {letter: size for letter, size in pairs if size > 1}

    @property
    def pixels(self):
        return self.stack.data.compute()

    @property
    def appearance(self):
        return self.stack._origin.appearance

    def step(self, letter):
        """In µm or seconds, to 0.1%."""
        axis = self.stack.axes.index(letter)
        size = SIZES[self.stack.units[axis]] / (1 if letter == "T" else 1e-6)
        return pytest.approx(self.stack.scale[axis] * size, rel=1e-3)


def seen(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stack = nl.open_stack(path, **options)
    return Seen(stack, " ".join(str(one.message) for one in caught))


def numbered(*shape, dtype=np.uint16):
    """Pixels that differ from plane to plane and from place to place."""
    return np.random.default_rng(0).integers(1, 250, shape).astype(dtype)
