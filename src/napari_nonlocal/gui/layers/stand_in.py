"""A temporary layer in another one's place, which shows other pixels in a part of it.

A patch on top would not do: where channels add up, it could not take the raw pixels away.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from numpy.typing import NDArray

from napari_nonlocal.gui.layers.metadata import TEMPORARY, levels_of
from napari_nonlocal.gui.layers.placing import discard, put_in_place_of
from napari_nonlocal.gui.layers.selection import DISPLAY, LayerSnapshot
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.virtual import Deferred, Spliced
from napari_nonlocal.stages.box import Box, Index, box_of, extent

_REMEMBERED_READS = 2  # the plane, and a pyramid's thumbnail
_FOLLOWED = (*DISPLAY, "scale", "translate", "units")


class StandIn:
    def __init__(self, viewer: napari.Viewer, source: Image, name: str) -> None:
        self._viewer, self.source, self._name = viewer, source, name
        self._under = [Remembered(level) for level in levels_of(source)]
        self._levels: list[Spliced] = []
        self._slots: list[Deferred] = []
        self._hidden: list[Image] = []
        self.layer: Image | None = None

    def show(self, pyramid: Sequence[Array], place: Box, shown: Box | None = None) -> None:
        """`pyramid` holds the pixels for `place`, of which only those in `shown` are seen."""
        # napari shows RGB by its type, and only its usual ones in thumbnails.
        dtype = self._under[0].dtype
        dtype = dtype if self.source.rgb else np.result_type(dtype, np.float32)
        levels = []
        for under in self._under:
            box = self._scaled(place, under.shape)
            fitting = (level for level in pyramid if tuple(level.shape) == extent(box))
            over = next(fitting, Thinned(pyramid[0], extent(box)))
            levels.append(Spliced(under, Remembered(over), box, dtype))
        self._levels = levels
        # Giving the layer new data would make napari reset its extent and its pyramid's level.
        for slot, level in zip(self._slots, levels, strict=False):
            slot.array = level
        if self.layer is None:
            self._crop(shown or place)
            self._add()
        else:
            self.uncover(shown or place)

    def uncover(self, shown: Box) -> None:
        self._crop(shown)
        if self.layer is not None:
            self.layer.refresh(extent=False)

    def caption(self) -> None:
        if self.layer is not None:
            self.layer.name_overlay.visible = True

    def rename(self, name: str) -> None:
        self._name = name
        if self.layer is not None and self.layer.name != name:
            self.layer.name = name

    def remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None:
            for key in _FOLLOWED:
                getattr(self.source.events, key).disconnect(self._follow)
            for one in self._hidden:
                one.visible = True
            discard(self._viewer, layer)

    def _add(self) -> None:
        known = LayerSnapshot.of(self.source)
        levels = self._slots = [*map(Deferred, self._levels)]
        self.layer = Image(
            levels if len(levels) > 1 else levels[0],
            multiscale=len(levels) > 1,
            name=self._name,
            metadata=TEMPORARY,
            **known.display,
            **known.geometry,
        )
        self.layer.contrast_limits_range = known.contrast_range
        self._hidden = put_in_place_of(self._viewer, self.source, self.layer)
        for key in _FOLLOWED:
            getattr(self.source.events, key).connect(self._follow)

    def _follow(self, event: Any) -> None:
        setattr(self.layer, event.type, getattr(self.source, event.type))

    def _crop(self, shown: Box) -> None:
        for level in self._levels:
            level.shown = self._scaled(shown, level.shape)

    def _scaled(self, box: Box, shape: tuple[int, ...]) -> Box:
        return tuple(
            range(span.start * size // full, -(-span.stop * size // full))
            for span, size, full in zip(box, shape, self._under[0].shape, strict=True)
        )


class Remembered:
    """Keeps its last reads, so that dragging a curtain does not touch the disk."""

    def __init__(self, array: Array) -> None:
        self.shape, self.dtype = tuple(array.shape), np.dtype(array.dtype)
        self._read = lru_cache(_REMEMBERED_READS)(partial(read, array))

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return self._read(box_of(index))


class Thinned:
    """The nearest pixels of an array, for a pyramid's level that it lacks."""

    def __init__(self, array: Array, shape: tuple[int, ...]) -> None:
        self._array, self.shape, self.dtype = array, shape, array.dtype

    def __getitem__(self, index: Index) -> NDArray[Any]:
        places = [
            (2 * np.arange(span.start, span.stop) + 1) * full // (2 * size)
            for span, full, size in zip(index, self._array.shape, self.shape, strict=True)
        ]
        held = read(self._array, tuple(range(p[0], p[-1] + 1) for p in places))
        return held[np.ix_(*(p - p[0] for p in places))]
