"""Layers as a stack to work on, taken on the UI thread without reading a pixel."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine
from numpy.typing import NDArray

from napari_nonlocal.gui.layers.colours import lut_from
from napari_nonlocal.gui.layers.metadata import METADATA_KEY, finest_level, identity_of
from napari_nonlocal.gui.layers.provenance import Provenance, provenance_of
from napari_nonlocal.io import names
from napari_nonlocal.io.units import converted, suits, symbol_of
from napari_nonlocal.stack.source import Array, Origin, Stack
from napari_nonlocal.stack.virtual import Stacked, cropped
from napari_nonlocal.stages.box import Box, extent

Step = tuple[float, str | None]
Key = tuple[tuple[str, ...], str]  # the layers' identities, and the axes that they are read with

_UNKNOWN: Step = 1.0, None
_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
DISPLAY = (
    *("colormap", "contrast_limits", "gamma", "opacity", "blending"),
    *("interpolation2d", "interpolation3d", "rendering", "projection_mode"),
)


@dataclass(frozen=True, eq=False)
class LayerSnapshot:
    """A layer as it was when work began; the layer itself may be deleted before the work ends."""

    identity: str
    data: Array
    state: dict[str, Any]
    contrast_range: tuple[float, float]
    provenance: Provenance

    @classmethod
    def of(cls, layer: Image) -> "LayerSnapshot":
        state, limits = layer.as_layer_data_tuple()[1], layer.contrast_limits_range
        return cls(identity_of(layer), finest_level(layer), state, limits, provenance_of(layer))

    def cropped(self, box: Box, axes: str) -> "LayerSnapshot":
        """A part of it, which lies where it did in the viewer and on the stage."""
        known, steps = self.provenance, self.steps(axes)
        placing = {key: self.state[key] for key in ("scale", "translate", "rotate", "shear")}
        corner = [span.start for span in box[: len(placing["scale"])]]
        state = self.state | {"translate": CompositeAffine(**placing, ndim=len(corner))(corner)}
        position = dict(known.appearance.position)
        for letter, span in zip(axes, box, strict=True):
            at, unit = position.get(letter, (0.0, steps[letter][1]))
            if letter in "ZYX" and span.start:
                position[letter] = at + span.start * (converted(*steps[letter], unit) or 0), unit
        # A video's sound would no longer be in step.
        playback = known.appearance.playback
        if playback and len(box[0]) < self.data.shape[0]:
            playback = replace(playback, sound=None)
        appearance = replace(known.appearance, position=position, playback=playback)
        provenance = replace(known, shape=extent(box), appearance=appearance)
        return replace(self, data=cropped(self.data, box), state=state, provenance=provenance)

    @property
    def name(self) -> str:
        return self.state["name"]

    @property
    def metadata(self) -> dict[str, Any]:
        return self.state["metadata"].get(METADATA_KEY, {})

    @property
    def geometry(self) -> dict[str, Any]:
        return {key: self.state[key] for key in _GEOMETRY}

    @property
    def display(self) -> dict[str, Any]:
        return {key: self.state[key] for key in (*DISPLAY, "rgb")}

    def steps(self, axes: str) -> dict[str, Step]:
        """The layer's own calibration, or else its file's."""
        sizes = (abs(float(size)) for size in self.state["scale"])
        own = zip(sizes, map(symbol_of, self.state["units"]), strict=True)
        steps = dict(zip(axes, own, strict=False))
        if set(steps.values()) == {_UNKNOWN}:
            steps = self.provenance.calibration
        found = {letter: steps.get(letter, _UNKNOWN) for letter in axes}
        return {a: step if suits(step[1], a) else _UNKNOWN for a, step in found.items()}


@dataclass(frozen=True, eq=False)
class Selection:
    """One layer, or sibling layers as the channels of one stack."""

    layers: tuple[LayerSnapshot, ...]
    layer_axes: str
    channel: int = 0  # of the chosen layer
    part: Box | None = None  # of the layers, if only that is taken
    whole_shape: tuple[int, ...] = ()  # theirs, in that case

    @classmethod
    def of(cls, layer: Image, axes: str, channels: list[Image] | None = None) -> "Selection":
        layers = channels if channels and "C" not in axes else [layer]
        return cls(tuple(map(LayerSnapshot.of, layers)), axes, layers.index(layer))

    def cropped(self, part: Box | None) -> "Selection":
        if part is None:
            return self
        layers = tuple(one.cropped(part, self.layer_axes) for one in self.layers)
        return replace(self, layers=layers, part=part, whole_shape=tuple(self.chosen.data.shape))

    @property
    def chosen(self) -> LayerSnapshot:
        return self.layers[self.channel]

    @property
    def key(self) -> Key:
        return tuple(layer.identity for layer in self.layers), self.axes

    @property
    def channel_axis(self) -> int | None:
        """Where the layers are joined, if there are several."""
        if len(self.layers) == 1:
            return None
        in_file = self.layers[0].provenance.channel_axis
        return self.layer_axes.index("Y") if in_file is None else in_file

    @property
    def axes(self) -> str:
        axis, axes = self.channel_axis, self.layer_axes
        return axes if axis is None else f"{axes[:axis]}C{axes[axis:]}"

    @cached_property
    def stack(self) -> Stack:
        known, steps = self.layers[0].provenance, self.layers[0].steps(self.layer_axes)
        data, appearance = self.joined([layer.data for layer in self.layers]), known.appearance
        if self.channel_axis is not None or known.channel_axis is not None:
            luts = tuple(lut_from(layer.state) for layer in self.layers)
            appearance = replace(appearance, luts=luts, mode="composite")
        scale, units = zip(*(steps.get(letter, _UNKNOWN) for letter in self.axes), strict=True)
        stack = Stack(data, self.axes, scale=scale, units=units, channel_names=self._names())
        object.__setattr__(stack, "_origin", Origin(data, known.files, appearance))
        return stack

    def _names(self) -> tuple[str, ...]:
        in_file = self.layers[0].provenance.channel_names
        noted = tuple(layer.metadata.get("channel_name", "") for layer in self.layers)
        if "C" not in self.layer_axes and any(noted):
            return noted
        if self.channel_axis is None or len(in_file) == len(self.layers):
            return in_file
        return ()

    def joined(self, arrays: list[Array]) -> Array:
        return arrays[0] if self.channel_axis is None else Stacked(arrays, self.channel_axis)

    def parted(self, pixels: NDArray[Any]) -> list[NDArray[Any]]:
        """A view for each layer."""
        axis = self.channel_axis
        return [pixels] if axis is None else list(np.moveaxis(pixels, axis, 0))

    def output_path(self, ending: str) -> Path:
        """A suggestion, beside the file that the layers came from."""
        if files := self.chosen.provenance.files:
            return files[0].with_name(f"{names.stem_of(files[0])}_denoised{ending}")
        name = self.layers[0].metadata.get("source_name", self.layers[0].name)
        return Path(re.sub(r"[^\w .-]", "_", name) + f"_denoised{ending}")

    def in_stack(self, box: Box) -> Box:
        """A box of the chosen layer."""
        axis, own = self.channel_axis, range(self.channel, self.channel + 1)
        return box if axis is None else (*box[:axis], own, *box[axis:])

    def in_layer(self, box: Box) -> Box:
        axis = self.channel_axis
        return box if axis is None else (*box[:axis], *box[axis + 1 :])
