"""A verdict as one HTML page that needs no other file."""

import base64
import io
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api import noise_plots
from napari_nonlocal.api.drawing import BLUE, GREEN, ORANGE, Drawing
from napari_nonlocal.api.verdict import methods_section
from napari_nonlocal.api.verdict.findings import OUTCOMES, SUBJECTS, Findings
from napari_nonlocal.io import names
from napari_nonlocal.io.staging import check_target

if TYPE_CHECKING:
    from napari_nonlocal.api.verdict.verdict import Verdict

_PLOT_SIZE, _SHARPNESS = (420, 280), 2


def check_path(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in names.PAGES:
        raise ValueError(f"Cannot write a report to {path}: its name must end in .html.")
    check_target(path, (), overwrite=overwrite)


def save(verdict: "Verdict", path: Path, *, overwrite: bool) -> None:
    check_path(path, overwrite=overwrite)
    # A file's name may hold bytes that are no text.
    page = _page(verdict).encode(errors="backslashreplace")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb" if overwrite else "xb") as file:
        file.write(page)


def _page(verdict: "Verdict") -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"png": _as_png, "noise_fit": _noise_fit, "recovery": _recovery}
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    recipe, channels = verdict._recipe, verdict._channels
    return environment.from_string(template).render(
        title=verdict._title,
        ok=verdict.ok,
        outcomes=OUTCOMES,
        checked=verdict._checked,
        channels=channels,
        paragraph=methods_section.paragraph(recipe, channels),
        references=methods_section.references(recipe.method),
        recipe=recipe._to_toml(),
        version=version("napari-nonlocal"),
    )


def _as_png(colours: NDArray[np.uint8]) -> str:
    from PIL import Image

    Image.fromarray(np.ascontiguousarray(colours)).save(file := io.BytesIO(), "PNG")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _drawn(drawing: Drawing) -> str:
    axes = drawing.render(_PLOT_SIZE, _SHARPNESS, "#222222", "#ffffff")
    return _as_png(np.asarray(axes.figure.canvas.buffer_rgba())[..., :3])


def _noise_fit(channel: Findings) -> str:
    plot = partial(noise_plots.over_intensity, channel.noise, channel.assumed)
    return _drawn(Drawing(plot, f"Intensity, {channel.unit}", "Variance of the noise"))


def _recovery(channel: Findings) -> str:
    def plot(axes: Any) -> None:
        curves = channel.recovery.curves.items()
        for (kind, curve), colour in zip(curves, (BLUE, ORANGE, GREEN), strict=False):
            heights, shares = curve.planted
            axes.scatter(heights, 100 * shares, 6, color=colour, alpha=0.3, linewidths=0)
            axes.plot(curve.heights, 100 * curve.shares, color=colour, label=SUBJECTS[kind])
        axes.set_xscale("log", subs=())
        low, high = axes.get_xlim()
        ticks = np.outer(10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high)), [1, 2, 5])
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_ylim(-10, 125)
        axes.grid(alpha=0.25)

    return _drawn(Drawing(plot, f"Planted height, {channel.unit}", "Height that was kept, %"))
