"""The steps of a TIFF file's axes, from all that it says of them.

A dialect only reports what its own description states. What is believed is decided here.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from napari_nonlocal.io.readers.base import Calibration, Contents
from napari_nonlocal.io.units import SIZES, converted

Step = tuple[float, str | None]

_TAGS = "its resolution tags"
_INCH, _RESOLUTION_UNITS = "in", {2: "in", 3: "cm", 4: "mm", 5: "µm"}
_UNKNOWN_PER_CM = (1, 72 / 2.54, 96 / 2.54)  # what programs write when they know no pixel size
_LEEWAY = 0.01  # tags hold rounded ratios
_USUAL_NUMBERS = (1e-3, 1e3)  # whoever names a unit chooses it so that a step lies between these


class Statement(NamedTuple):
    source: str  # as a warning names it
    steps: Calibration  # 0 stands for unknown
    # ImageJ keeps the number of pixels in a unit in the resolution tags, and only the unit in text.
    tag_units: dict[str, str | None] | None = None
    # Bio-Formats fills the tags with 1 µm where its description has no size.
    is_complete: bool = False


def calibrated(contents: Contents, page: Any, *statements: Statement) -> Contents:
    """The first of the `statements` is the most trusted, and the standard's tags come last."""
    calibration, conflicts = Calibration(), dict[tuple[str, str], str]()
    for letter in "XYZT":
        stated = [*_stated(letter, page, statements)]
        stated.sort(key=lambda one: one[1][1] is None)
        if not stated:
            continue
        (believed, calibration[letter]), *others = stated
        # Intervals differ as a matter of course, since one was planned and another measured.
        for source, step in others if letter in contents.axes and letter != "T" else ():
            if _differ(calibration[letter], step):
                conflicts.setdefault(
                    (believed, source),
                    f"{page.parent.filename}: the step along {letter} is "
                    f"{_text(calibration[letter])} by {believed}, but {_text(step)} by {source}. "
                    f"{_text(calibration[letter])}, from {believed}, was believed.",
                )
    return replace(contents, calibration=calibration).warning(*conflicts.values())


def _stated(
    letter: str, page: Any, statements: tuple[Statement, ...]
) -> Iterator[tuple[str, Step]]:
    tagged = _tagged(letter, page)
    for source, steps, tag_units, is_complete in statements:
        if 0 < steps.get(letter, (0, None))[0] < math.inf:
            yield source, steps[letter]
        elif is_complete:
            tagged = None
        if tagged and tag_units:
            yield from _readings(tagged, source, tag_units[letter])
    if tagged and _is_measured(tagged) and not any(one.tag_units for one in statements):
        yield _TAGS, tagged


def _tagged(letter: str, page: Any) -> Step | None:
    per_unit = dict(zip("XY", page.resolution, strict=True)).get(letter)
    return (1 / per_unit, _RESOLUTION_UNITS.get(page.resolutionunit)) if per_unit else None


def _is_measured(tagged: Step) -> bool:
    """Inches are for printing."""
    size, unit = tagged
    is_unknown = any(math.isclose(1 / size, usual, rel_tol=1e-3) for usual in _UNKNOWN_PER_CM)
    return unit not in (None, _INCH) and not (unit == "cm" and is_unknown)


def _readings(tagged: Step, source: str, unit: str | None) -> list[tuple[str, Step]]:
    """Other programs copy ImageJ's text, but write the tags in a unit of their own."""
    by_text = source, (tagged[0], unit)
    if unit is None and _is_measured(tagged):
        return [(_TAGS, (converted(*tagged, "µm") or 0, "µm"))]
    if unit not in SIZES or tagged[1] in (None, unit):
        return [by_text]
    by_tags = _TAGS, (converted(*tagged, unit) or 0, unit)
    if not _is_measured(tagged) and (_is_usual(by_text[1]) or not _is_usual(by_tags[1])):
        return [by_text]
    return sorted([by_tags, by_text], key=lambda reading: not _is_usual(reading[1]))


def _is_usual(step: Step) -> bool:
    return _USUAL_NUMBERS[0] <= step[0] <= _USUAL_NUMBERS[1]


def _differ(first: Step, second: Step) -> bool:
    alike = converted(*second, first[1])
    return alike is not None and not math.isclose(first[0], alike, rel_tol=_LEEWAY)


def _text(step: Step) -> str:
    return f"{step[0]:.4g} {step[1] or 'pixels'}"
