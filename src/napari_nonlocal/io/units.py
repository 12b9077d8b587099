"""Units of length and time, as each format spells them. A `Stack` uses the symbols."""

import re

# Symbol, OME-Zarr name, size in metres or seconds, other spellings.
_UNITS = (
    ("Å", "angstrom", 1e-10, "a", "å"),
    ("pm", "picometer", 1e-12),
    ("nm", "nanometer", 1e-9),
    ("µm", "micrometer", 1e-6, "um", "μm", "micron", "micrometre"),
    ("mm", "millimeter", 1e-3),
    ("cm", "centimeter", 1e-2),
    ("m", "meter", 1.0),
    ("in", "inch", 0.0254),
    ("ns", "nanosecond", 1e-9),
    ("µs", "microsecond", 1e-6, "us", "μs", "usec"),
    ("ms", "millisecond", 1e-3, "msec"),
    ("s", "second", 1.0, "sec"),
    ("min", "minute", 60.0),
    ("h", "hour", 3600.0, "hr"),
    ("d", "day", 86400.0),
)
_TIMES = ("ns", "µs", "ms", "s", "min", "h", "d")
_SYMBOLS = {str(name): unit[0] for unit in _UNITS for name in (*unit[:2], *unit[3:])}
FULL_NAMES = {unit[0]: unit[1] for unit in _UNITS}
SIZES = {unit[0]: unit[2] for unit in _UNITS}


def symbol_of(unit: object) -> str | None:
    """None for pixels, frames and no unit at all. An unknown unit is kept as it is."""
    text = re.sub(
        r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit or "")
    ).strip()
    for name in (text, text.lower(), text.lower().removesuffix("s")):
        if name in _SYMBOLS:
            return _SYMBOLS[name]
    return None if text.lower().removesuffix("s") in ("", "pixel", "px", "frame") else text


def suits(unit: str | None, letter: str) -> bool:
    """A time is no step in space, nor a length one in time."""
    return unit not in SIZES or (unit in _TIMES) == (letter == "T")


def converted(value: float, unit: str | None, wanted: str | None) -> float | None:
    """None if only one of the units is known."""
    if unit in SIZES and wanted in SIZES:
        return value * (SIZES[unit] / SIZES[wanted])
    return value if unit == wanted else None
