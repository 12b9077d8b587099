"""DICOM, from one file or from a folder of slices."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.io.readers.base import Calibration, Contents, Series, listed, mean_step
from napari_nonlocal.io.readers.dicom.slices import Planes, Slice, slices_of
from napari_nonlocal.io.readers.errors import UnreadableError, no_image
from napari_nonlocal.io.readers.pixels.arranging import Arrangement, arranged
from napari_nonlocal.stack.appearance import Appearance, LookupTable

_SERIES_KEYS = "SeriesNumber", "SeriesInstanceUID", "orientation", "EchoNumbers", "Rows", "Columns"
_SAME_DIRECTION = 0.01  # between cosines
_GAP, _UNEVEN = 1.5, 1.05  # times the usual step


def read(path: Path, _: str | None) -> list[Series]:
    return read_together([path])


def read_together(paths: list[Path]) -> list[Series]:
    """Slices go by their place in the patient, and those at one place by their number."""
    by_file = {path: slices_of(path) for path in paths}
    slices = sorted((one for own in by_file.values() for one in own), key=lambda one: one.instance)
    if not slices:
        place = paths[0] if len(paths) == 1 else paths[0].parent
        raise no_image(place, "it is DICOM without pixels, such as a report or a plan")
    others = [path.name for path, own in by_file.items() if not own]
    warning = f"DICOM files without an image are left out: {listed(others)}."
    places, seen = [], Counter[str]()
    for one, orientation in zip(slices, _orientations(slices), strict=True):
        own: dict[str, Any] = {key: str(one.header.get(key)) for key in _SERIES_KEYS}
        own |= {"orientation": orientation, "Z": one.depth}
        places.append(own | {"T": seen[str(own)]})
        seen[str(own)] += 1
    return [
        Series(
            partial(_contents, slices, one, [warning] if others else []),
            str((first := slices[one.numbers[0]].header).get("SeriesDescription", "")),
            tuple(dict.fromkeys(slices[n].path for n in one.numbers)),
            is_own="LOCALIZER" not in (first.get("ImageType") or ()),
        )
        for one in arranged(places)
    ]


def _orientations(slices: list[Slice]) -> list[int]:
    """Number the directions within each series from the commonest, so a localiser comes last."""
    known, found = defaultdict[Any, list[Any]](list), []
    for one in slices:
        own, sides = known[series := one.header.get("SeriesInstanceUID")], one.orientation
        alike = (n for n, other in enumerate(own) if np.abs(other - sides).max() < _SAME_DIRECTION)
        if (number := next(alike, len(own))) == len(own):
            own.append(sides)
        found.append((series, number))
    ranks = {key: rank for rank, (key, _) in enumerate(Counter(found).most_common())}
    return [ranks[key] for key in found]


def _contents(slices: list[Slice], order: Arrangement, others: list[str]) -> Contents:
    first = slices[order.numbers[0]]
    warnings = *others, *_spacing_warnings([slices[n] for n in order.along("Z")])
    # Stored values are kept, unless the slices would then not be comparable.
    rescaled = len({slices[n].rescaling for n in order.numbers}) > 1
    if rescaled:
        warnings += (f"{first.path.name}: each slice has its own slope, and they are applied.",)
    elif first.rescaling != (1, 0):
        text = "{} is read as stored, without its slope of {:g} and intercept of {:g}."
        warnings += (text.format(first.path.name, *first.rescaling),)
    spacing = first.value("PixelSpacing", "PixelMeasuresSequence")
    sizes = zip("YX", spacing or first.value("ImagerPixelSpacing") or (), strict=False)
    calibration: Calibration = {letter: (float(size), "mm") for letter, size in sizes}
    calibration["Z"] = mean_step(order.labels["Z"], "mm")
    if interval := first.value("FrameTime"):
        calibration["T"] = float(interval), "ms"
    is_inverted = first.header.PhotometricInterpretation == "MONOCHROME1"
    planes = Planes(slices, order.numbers[-1], rescaled=rescaled)
    contents = order.contents(
        planes,
        "YXS"[: planes.ndim - 1],
        calibration=calibration,
        appearance=Appearance((LookupTable.of(inverted=True),) if is_inverted else ()),
        warnings=warnings,
    )
    is_timed = interval or len(order.labels["Z"]) > 1
    return contents if is_timed else replace(contents, axes=contents.axes.replace("T", "?"))


def _spacing_warnings(slices: list[Slice]) -> list[str]:
    """A gap is refused. A scan may also change its step on purpose, for a run of slices."""
    steps = np.diff([one.depth for one in slices])
    if len(steps) < 2:
        return []
    usual = np.quantile(steps, 0.5, method="lower")
    is_wide = np.pad(steps > _GAP * usual, 1)
    for n in np.flatnonzero(is_wide[1:-1]).tolist():
        before, after = slices[n : n + 2]
        is_alone = not (is_wide[n] or is_wide[n + 2])
        if before.path != after.path and (is_alone or abs(after.instance - before.instance) > 1):
            raise UnreadableError(
                f"{before.path.parent} lacks slices: {before.path.name} and {after.path.name} lie "
                f"{steps[n]:g} mm apart, and the others {usual:g} mm. Add the missing files, or "
                "put each part into a folder of its own."
            )
    warning = (
        f"{slices[0].path.name}: its slices lie {steps.min():g} to {steps.max():g} mm apart. "
        "The step is their mean."
    )
    return [warning] if steps.max() > _UNEVEN * steps.min() else []
