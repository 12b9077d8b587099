"""The calibration that makers keep in tags of their own."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import tifffile

from napari_nonlocal.io.readers.base import Calibration, Contents, mean_step
from napari_nonlocal.io.units import converted, symbol_of
from napari_nonlocal.stack.appearance import LookupTable


def described(contents: Contents, tiff: tifffile.TiffFile) -> Contents:
    for maker, describe in _MAKERS.items():
        with suppress(KeyError, IndexError, TypeError, ValueError):  # the pixels are good without
            if metadata := getattr(tiff, f"{maker}_metadata"):
                return describe(contents, metadata)
    return contents


def _calibrated(
    contents: Contents, steps: Calibration, position: Calibration | None = None
) -> Contents:
    appearance = replace(contents.appearance, position=position or {})
    return replace(contents, calibration=contents.calibration | steps, appearance=appearance)


def _zeiss_lsm(contents: Contents, metadata: Any) -> Contents:
    steps: Calibration = {letter: (metadata[f"VoxelSize{letter}"] * 1e6, "µm") for letter in "XYZ"}
    times = list(metadata.get("TimeStamps", ()))[: contents.size("T")]
    steps["T"] = mean_step(times, "s") if len(times) > 1 else (metadata["TimeIntervall"], "s")
    channels = metadata.get("ChannelColors", {})
    luts = tuple(LookupTable.of(tuple(colour)) for colour in channels.get("Colors", ()))
    contents = replace(
        contents,
        channel_names=tuple(channels.get("ColorNames", ())),
        appearance=replace(contents.appearance, luts=luts),
    )
    return _calibrated(contents, steps)


def _fei(contents: Contents, metadata: Any) -> Contents:
    sides = {"X": "PixelWidth", "Y": "PixelHeight"}
    return _calibrated(
        contents, {a: (metadata["Scan"][key] * 1e6, "µm") for a, key in sides.items()}
    )


def _zeiss_sem(contents: Contents, metadata: Any) -> Contents:
    """Its "Pixel Size" is for 1024 columns, however many there are."""
    _, width, unit = metadata["ap_width"]
    step = (converted(width, symbol_of(unit), "µm") or 0) / contents.size("X")
    return _calibrated(contents, dict.fromkeys("XY", (step, "µm")))


def _metaseries(contents: Contents, metadata: Any) -> Contents:
    plane = metadata["PlaneInfo"]
    if name := plane.get("_IllumSetting_"):
        contents = replace(contents, channel_names=(str(name),))
    if not plane["spatial-calibration-state"]:
        return contents
    unit = symbol_of(plane["spatial-calibration-units"])
    steps: Calibration = {a.upper(): (plane[f"spatial-calibration-{a}"], unit) for a in "xy"}
    keys = {"X": "stage-position-x", "Y": "stage-position-y", "Z": "z-position"}
    return _calibrated(
        contents, steps, {a: (float(plane[k]), "µm") for a, k in keys.items() if k in plane}
    )


def _metamorph(contents: Contents, metadata: Any) -> Contents:
    if not metadata["SpatialCalibration"]:
        return contents
    unit = symbol_of(metadata["CalibrationUnits"])
    steps: Calibration = {a: (float(metadata[f"{a}Calibration"]), unit) for a in "XY"}
    return _calibrated(contents, steps | {"Z": (abs(float(metadata["ZDistance"][0])), unit)})


_MAKERS: dict[str, Callable[[Contents, Any], Contents]] = {
    "lsm": _zeiss_lsm,
    "fei": _fei,
    "sem": _zeiss_sem,
    "metaseries": _metaseries,
    "stk": _metamorph,
}
