"""What a CZI file's XML says of one scene."""

from typing import Any
from xml.etree.ElementTree import Element

from napari_nonlocal.io.readers.base import Calibration, mean_step
from napari_nonlocal.io.readers.errors import dispensable
from napari_nonlocal.io.readers.zeiss.blocks import Block, File
from napari_nonlocal.stack.appearance import Appearance, LookupTable

_DIMENSIONS = "Metadata/Information/Image/Dimensions"
_STAGE = {"X": "StageXPosition", "Y": "StageYPosition", "Z": "FocusPosition"}


def described(file: File, first: Block, labels: dict[str, list[Any]]) -> dict[str, Any]:
    """Fields of `Contents`, for the series that starts with `first`."""
    root, zoom = file.metadata, dict(zip("YX", first.zoom, strict=True))
    calibration: Calibration = {
        letter: (float(node.findtext("Value") or 0) * 1e6 / zoom.get(letter, 1), "µm")
        for node in root.findall("Metadata/Scaling/Items/Distance")
        if (letter := node.get("Id", "")) in ("X", "Y", "Z")
    }
    times, position, warnings = list[float](), Calibration(), list[str]()
    with dispensable(file.path, "its time stamps", warnings):
        times = file.times() if len(labels["T"]) > 1 else []
    with dispensable(file.path, "its stage position", warnings):
        position = _position(file, first)
    calibration["T"] = _interval(file, labels["T"], times)
    acquired, shown = (
        dict(enumerate(root.findall(f"{place}/Channels/Channel")))
        for place in (_DIMENSIONS, "Metadata/DisplaySetting")
    )
    channels = [[one[n] for one in (shown, acquired) if n in one] for n in labels["C"]]
    names = tuple(next((node.get("Name", "") for node in nodes[::-1]), "") for nodes in channels)
    colours = [
        next(filter(None, (node.findtext("Color") for node in nodes)), "") for nodes in channels
    ]
    luts = tuple(LookupTable.of(tuple(bytes.fromhex(c[-6:]))) for c in colours if c.startswith("#"))
    return {
        "calibration": calibration,
        "channel_names": names,
        "appearance": Appearance(luts, position=position),
        "warnings": warnings,
    }


def _interval(file: File, steps: list[int], stamps: list[float]) -> tuple[float, str | None]:
    """From the times that were noted, else the one that was planned."""
    noted = f"{_DIMENSIONS}/T/Positions"
    listed = (file.metadata.findtext(f"{noted}/List/Offsets") or "").split()
    for times in (stamps, [*map(float, listed)]):
        if len(times) > steps[-1] and times[steps[-1]] > times[steps[0]]:
            return mean_step([times[n] for n in steps], "s")
    return float(file.metadata.findtext(f"{noted}/Interval/Increment") or 0), "s"


def _position(file: File, first: Block) -> Calibration:
    tags = file.tags(first)
    found = {letter: tags.findtext(f"Tags/{name}") for letter, name in _STAGE.items()}
    scene = (
        f"{_DIMENSIONS}/S/Scenes/Scene[@Index='{first.spans.get('S', [0])[0]}']/Positions/Position"
    )
    if not any(found.values()) and isinstance(node := file.metadata.find(scene), Element):
        found = {letter: node.get(letter) for letter in _STAGE}
    return {letter: (float(text), "µm") for letter, text in found.items() if text}
