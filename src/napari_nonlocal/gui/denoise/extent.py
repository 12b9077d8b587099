"""The part of a layer that Run takes: all of it, or the region and a range of frames."""

import re

from magicgui.widgets import CheckBox, LineEdit
from psygnal import Signal

from napari_nonlocal.gui.denoise.region import PreviewRegion
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.parts.controls import Group
from napari_nonlocal.stages.box import Box, whole, with_span

_RANGE = re.compile(r"(\d+)(?:\s*(?:-|–|to)\s*(\d+))?")
_TITLES = {"T": "Frames", "Z": "Slices"}


class RunExtent(Group):
    changed_part = Signal()

    def __init__(self, region: PreviewRegion) -> None:
        self._region = region
        self.only_region = CheckBox(
            text="Run on the region only", tooltip="Press Region, and drag it on the image."
        )
        self.ranges = {
            letter: LineEdit(label=title, tooltip="Such as 10-49, as the slider counts them.")
            for letter, title in _TITLES.items()
        }
        super().__init__(self.only_region, Group(*self.ranges.values(), labels=True))
        for field in self.ranges.values():
            field.native.setPlaceholderText("all")
            field.native.editingFinished.connect(self._announce)
        self.only_region.changed.connect(self._announce)
        self._of: object = None

    def _announce(self) -> None:
        self.changed_part.emit()

    @property
    def is_partial(self) -> bool:
        return self.only_region.value or any(one.value.strip() for one in self.ranges.values())

    def follow(self, selection: Selection | None) -> None:
        """A part belongs to the stack that it was chosen for."""
        if (key := selection and selection.key) == self._of:
            return
        self._of = key
        with self.changed_part.blocked():
            self.only_region.value = False
        for letter, field in self.ranges.items():
            field.value, field.visible = "", bool(selection and letter in selection.layer_axes)

    def part(self, selection: Selection) -> Box | None:
        """Return a box of the layer, unless it is all of it."""
        axes, box = selection.layer_axes, (all_of_it := whole(selection.chosen.data.shape))
        if self.only_region.value:
            if (drawn := self._region.drawn) is None:
                raise ValueError("Press Region and drag it on the image, or run on all of it.")
            box = tuple(d if a in "YX" else b for a, b, d in zip(axes, box, drawn, strict=True))
        for letter, field in self.ranges.items():
            if text := field.value.strip():
                axis = axes.index(letter)
                box = with_span(box, axis, *_span(text, _TITLES[letter], len(box[axis])))
        return None if box == all_of_it else box


def _span(text: str, title: str, count: int) -> tuple[int, int]:
    if found := _RANGE.fullmatch(text):
        first, last = int(found[1]), int(found[2] or found[1])
        if first <= last < count:
            return first, last + 1
    raise ValueError(f"{title}: {text!r} is no range within 0-{count - 1}.")
