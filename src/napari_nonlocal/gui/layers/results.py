"""Results and maps as layers that lie exactly on their source, and take its place."""

import uuid
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from napari_nonlocal.gui.layers.colours import map_colours
from napari_nonlocal.gui.layers.family import images, results_of
from napari_nonlocal.gui.layers.metadata import METADATA_KEY, identity_of, metadata_of
from napari_nonlocal.gui.layers.opened import some_values
from napari_nonlocal.gui.layers.placing import above, insert, put_in_place_of
from napari_nonlocal.gui.layers.selection import LayerSnapshot, Selection
from napari_nonlocal.io.opening import as_dask
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stages.stage import IMAGE

_MOST_NAMED_SETTINGS = 2


@dataclass(frozen=True)
class Output:
    """The image or a map, of one of the selection's layers."""

    name: str
    channel: int
    levels: list[Array]
    limits: tuple[float, float] | None = None
    colours: Array | None = None  # a map of RGB data, of which the layer shows the mean

    @classmethod
    def of(
        cls, name: str, channel: int, levels: list[Array], selection: Selection, method: Method
    ) -> "Output":
        """This reads pixels, so it is for a worker."""
        if name == IMAGE:
            return cls(name, channel, levels)
        entry = method._maps()[name]
        limits = entry.limits or fitting_limits(
            some_values(levels[0], selection.layer_axes), signed=entry.signed
        )
        if not selection.chosen.state["rgb"]:
            return cls(name, channel, levels, limits)
        arrays = (
            a if isinstance(a, np.ndarray) else as_dask(a, selection.layer_axes) for a in levels
        )
        return cls(name, channel, [one[..., :3].mean(axis=-1) for one in arrays], limits, levels[0])


@dataclass(frozen=True)
class Run:
    selection: Selection
    asked: Method
    recipe: Recipe
    seconds: float
    titles: list[str]  # of the channels
    store: Path | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def add(self, viewer: napari.Viewer, output: Output) -> Image:
        """Images come first, so that maps can lie above them all."""
        live = {identity_of(one): one for one in images(viewer)}
        known = self.selection.layers[output.channel]
        source = live.get(known.identity)
        now, part = known if source is None else LayerSnapshot.of(source), self.selection.part
        if part and source is not None:
            now = now.cropped(part, self.selection.layer_axes)
        number = self._number(viewer, [live[i] for i in self.selection.key[0] if i in live])
        metadata = self._metadata(known, output) | {"number": number}
        if output.name == IMAGE:
            title, state = _title(self.asked) + (", a part" if part else ""), now.display
            if part and not output.channel:  # the source stays visible around it
                state["blending"] = "translucent_no_depth"
        else:
            colormap = map_colours(self.recipe.method._maps()[output.name])
            title = output.name.replace("_", " ")
            state = {"colormap": colormap, "contrast_limits": output.limits, "rgb": False}
            state |= {"visible": False, "blending": "translucent_no_depth"}
        layer = Image(
            output.levels if len(output.levels) > 1 else output.levels[0],
            multiscale=len(output.levels) > 1,
            name=f"{now.name} {title} #{number}",  # the layer list cuts out a long name's middle
            metadata=now.state["metadata"] | {METADATA_KEY: metadata},
            **state,
            **now.geometry,
        )
        metadata["identity"] = identity_of(layer)
        if output.name != IMAGE:
            layer.colorbar.visible = True
            own = [one for one in images(viewer) if metadata_of(one).get("stack") == self.token]
            insert(viewer, layer, above(viewer, own))
            return layer
        layer.contrast_limits_range = now.contrast_range
        if source is not None and layer.rgb and layer.dtype != source.dtype:
            _pin_thumbnail(layer, source.thumbnail)
        if source is None:
            insert(viewer, layer)
        else:
            put_in_place_of(viewer, source, layer)
        return layer

    def _number(self, viewer: napari.Viewer, sources: list[Image]) -> int:
        earlier = [metadata_of(one) for source in sources for one in results_of(viewer, source)]
        return 1 + max((one["number"] for one in earlier if one["stack"] != self.token), default=0)

    def _metadata(self, source: LayerSnapshot, output: Output) -> dict[str, Any]:
        axes, names = self.selection.layer_axes, self.selection.stack.channel_names
        is_named = "C" not in axes and len(names) == len(self.selection.layers)
        provenance = replace(
            source.provenance,
            shape=tuple(output.levels[0].shape),
            axes=axes if output.colours is None else axes.replace("S", ""),
            files=(*source.provenance.files, *filter(None, [self.store])),
        )
        metadata = {
            "source": source.identity,
            "source_name": source.name,
            "stack": self.token,
            "channel": output.channel,
            "channels": len(self.selection.layers),
            "channel_name": names[output.channel] if is_named else "",
            "channel_titles": self.titles,
            "provenance": provenance,
            "part": self.selection.part,
            "source_shape": self.selection.whole_shape,
        }
        if output.name != IMAGE:
            return metadata | {"map": output.name, "colours": output.colours}
        dtype = np.dtype(source.data.dtype).name
        run = {"recipe": self.recipe, "method": self.asked.title, "seconds": self.seconds}
        return metadata | run | {"source_dtype": dtype}


def _pin_thumbnail(layer: Image, picture: Array) -> None:
    """napari would draw that of RGB floats from 0 to 1, whatever the contrast limits."""

    def restore(event: Any) -> None:
        with event.source.events.thumbnail.blocker():
            event.source.thumbnail = picture

    layer.thumbnail = picture
    layer.events.thumbnail.connect(restore)


def _title(method: Method) -> str:
    """With the first few settings that are not its defaults."""
    changed = [
        _in_words(name.replace("_", " "), value)
        for name, value in method.model_dump(exclude_defaults=True).items()
        if not isinstance(value, tuple)
    ]
    return ", ".join([method.title, *changed[:_MOST_NAMED_SETTINGS]])


def _in_words(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return name if value else f"{name} off"
    return f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"


def fitting_limits(values: Array, *, signed: bool) -> tuple[float, float]:
    magnitudes = np.abs(values[np.isfinite(values)])
    top = (float(np.percentile(magnitudes, 99.7)) if magnitudes.size else 0.0) or 1.0
    return -top if signed else 0.0, top
