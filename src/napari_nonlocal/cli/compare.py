"""`nl-denoise compare`."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from napari_nonlocal.cli.options import Axes, Series
from napari_nonlocal.cli.terminal import tell


def compare(
    raw: Annotated[Path, Argument(help="The noisy file.")],
    denoised: Annotated[Path, Argument(help="Its denoised version.")],
    reference: Annotated[Path | None, Option(help="A ground truth, for PSNR and SSIM.")] = None,
    peak: Annotated[
        float | None, Option(help="For PSNR and SSIM. By default, the truth's range.")
    ] = None,
    axes: Axes = None,
    series: Series = None,
    as_json: Annotated[bool, Option("--json", metavar="", help="Print JSON.")] = False,
) -> None:
    """Print what denoising changed: noise removed, whiteness, lost structure, mean and flicker."""
    from napari_nonlocal.api import comparing
    from napari_nonlocal.io.opening import open_file

    stack, warnings, _ = open_file(raw, axes, series)
    for warning in warnings:
        tell(f"Warning: {warning}")

    def aligned(path: Path) -> object:
        """Formats differ in their order of axes, and drop those of length 1."""
        other = open_file(path).stack
        if sorted(n for n in other.data.shape if n > 1) != sorted(
            n for n in stack.data.shape if n > 1
        ):
            return other
        order = [other.axes.index(letter) for letter in stack.axes if letter in other.axes]
        order += [axis for axis in range(len(other.axes)) if axis not in order]
        moved = other.data.transpose(order)
        is_aligned = moved.squeeze().shape == stack.data.squeeze().shape
        return moved.reshape(stack.data.shape) if is_aligned else other

    figures = comparing.compare(
        stack, aligned(denoised), reference=reference and aligned(reference), peak=peak
    )
    if as_json:
        finite = {
            k: v if v is None or math.isfinite(v) else None for k, v in asdict(figures).items()
        }
        print(json.dumps({"format_version": 1, **finite}, indent=2))
        return
    for title, value in figures._by_title().items():
        if value is not None:
            print(f"{title:<20} {value:.4g}")
