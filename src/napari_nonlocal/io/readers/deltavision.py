"""DeltaVision."""

import math
from dataclasses import replace
from pathlib import Path

import mrc

from napari_nonlocal.io.readers.base import Calibration, Contents, Series, mean_step
from napari_nonlocal.io.readers.pixels.raw import RawFrames
from napari_nonlocal.stack.appearance import Appearance

_HEADER_BYTES = 1024


def read(path: Path, _: str | None) -> list[Series]:
    with mrc.DVFile(path) as file:
        header, extended, dtype = file.hdr, file.ext_hdr, file.dtype
        sizes = {a: n for a, n in file.sizes.items() if n > 1 or a in "YX"}
    shape = tuple(sizes.values())
    pixels = RawFrames(path, _HEADER_BYTES + header.ext_hdr_len, shape, dtype, len(shape) - 2)
    steps = zip("XYZ", (header.dx, header.dy, header.dz), strict=True)
    calibration: Calibration = {letter: (float(f"{step:.7g}"), "µm") for letter, step in steps}
    position: Calibration = {}
    if extended:
        first = extended.frame(0)
        position = {a: (getattr(first, f"stage{a}Coord"), "µm") for a in "XYZ"}
        if "T" in sizes:
            apart = math.prod(shape[list(sizes).index("T") + 1 : -2])
            times = [extended.frame(n * apart).timeStampSeconds for n in range(sizes["T"])]
            calibration["T"] = mean_step(times, "s")
    waves = (getattr(header, f"wave{n}") for n in range(1, min(sizes.get("C", 1), 5) + 1))
    names = tuple(f"{wave} nm" if wave > 0 else "" for wave in waves)
    left_over = header.n_sections - math.prod(shape[:-2])
    warning = f"{path.name}: {left_over} frames make no whole step, and are left out."
    contents = Contents(pixels, "".join(sizes), calibration, names, Appearance(position=position))
    return [Series.of(replace(contents, warnings=(warning,) if left_over > 0 else ()))]
