"""What makers keep in tags of their own."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile

from napari_nonlocal.io.readers.base import Calibration, Contents, mean_step
from napari_nonlocal.io.readers.errors import dispensable
from napari_nonlocal.io.readers.tiff.calibration import Statement
from napari_nonlocal.io.units import converted, symbol_of
from napari_nonlocal.stack.appearance import LookupTable

Described = tuple[Contents, Calibration]


def described(contents: Contents, tiff: tifffile.TiffFile) -> tuple[Contents, list[Statement]]:
    statements, warnings = [], list[str]()
    for kind, (maker, describe) in _MAKERS.items():
        with dispensable(Path(tiff.filename), source := f"{maker}'s tags", warnings):
            if metadata := getattr(tiff, f"{kind}_metadata"):
                contents, steps = describe(contents, metadata)
                statements.append(Statement(source, steps))
    return contents.warning(*warnings), statements


def _zeiss_lsm(contents: Contents, metadata: Any) -> Described:
    steps: Calibration = {letter: (metadata[f"VoxelSize{letter}"] * 1e6, "µm") for letter in "XYZ"}
    times = list(metadata.get("TimeStamps", ()))[: contents.size("T")]
    steps["T"] = mean_step(times, "s") if len(times) > 1 else (metadata["TimeIntervall"], "s")
    channels = metadata.get("ChannelColors", {})
    luts = tuple(LookupTable.of(tuple(colour)) for colour in channels.get("Colors", ()))
    names, appearance = channels.get("ColorNames", ()), replace(contents.appearance, luts=luts)
    return replace(contents, channel_names=tuple(names), appearance=appearance), steps


def _fei(contents: Contents, metadata: Any) -> Described:
    scan, sides = metadata.get("Scan", {}), {"X": "PixelWidth", "Y": "PixelHeight"}
    return contents, {a: (float(scan.get(key) or 0) * 1e6, "µm") for a, key in sides.items()}


def _zeiss_sem(contents: Contents, metadata: Any) -> Described:
    """Its "Pixel Size" is for 1024 columns, however many there are."""
    _, width, unit = metadata["ap_width"]
    step = (converted(width, symbol_of(unit), "µm") or 0) / contents.size("X")
    return contents, dict.fromkeys("XY", (step, "µm"))


def _metaseries(contents: Contents, metadata: Any) -> Described:
    plane = metadata.get("PlaneInfo", {})
    if name := plane.get("_IllumSetting_"):
        contents = replace(contents, channel_names=(str(name),))
    if not plane.get("spatial-calibration-state"):
        return contents, {}
    unit = symbol_of(plane["spatial-calibration-units"])
    steps: Calibration = {a.upper(): (plane[f"spatial-calibration-{a}"], unit) for a in "xy"}
    keys = {"X": "stage-position-x", "Y": "stage-position-y", "Z": "z-position"}
    position: Calibration = {a: (float(plane[k]), "µm") for a, k in keys.items() if k in plane}
    return replace(contents, appearance=replace(contents.appearance, position=position)), steps


def _metamorph(contents: Contents, metadata: Any) -> Described:
    if not metadata.get("SpatialCalibration"):
        return contents, {}
    unit = symbol_of(metadata.get("CalibrationUnits"))
    steps: Calibration = {a: (float(metadata.get(f"{a}Calibration", 0)), unit) for a in "XY"}
    return contents, steps | {"Z": (abs(float(metadata.get("ZDistance", [0])[0])), unit)}


_MAKERS: dict[str, tuple[str, Callable[[Contents, Any], Described]]] = {  # by tifffile's names
    "lsm": ("Zeiss", _zeiss_lsm),
    "fei": ("FEI", _fei),
    "sem": ("Zeiss", _zeiss_sem),
    "metaseries": ("MetaMorph", _metaseries),
    "stk": ("MetaMorph", _metamorph),
}
