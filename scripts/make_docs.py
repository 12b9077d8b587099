"""Remake docs/settings.md from the methods' declarations, and the pictures from the samples."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import napari_nonlocal as nl
from napari_nonlocal import samples
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.registry import METHODS
from scripts.browser import browse
from scripts.pictures import calcium_movie

DOCS = Path(__file__).parents[1] / "docs"


def section(title, fields, maps, told):
    """`told` says under which method each meaning was given, so that none is repeated."""

    def once(text):
        first = told.setdefault(text, name := title.partition(":")[0])
        return text if first == name else f"As in {first.lower()}"

    lines = [f"## {title}", ""]
    if fields:
        lines += ["| Setting | Default | Meaning |", "|---|---|---|"]
        for name, field in fields.items():
            default = "automatic" if field.default in (None, ()) else f"`{field.default!r}`"
            choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            listed = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
            lines.append(f"| `{name}` | {default} | {once(field.description + listed)} |")
        lines.append("")
    if maps:
        lines += ["| Map | Meaning |", "|---|---|"]
        lines += [*(f"| `{entry.name}` | {once(entry.description)} |" for entry in maps), ""]
    return lines if fields or maps else [*lines, "It has only what all methods have.", ""]


def settings_page():
    common = {name: field.default for name, field in Method.model_fields.items()}
    lines = ["# Settings", "", "<!-- Made by scripts/make_docs.py. -->", ""]
    lines += section("All methods", Method.model_fields, Method._maps().values(), told := {})
    for name, method in METHODS.items():
        own = {
            key: f for key, f in method.model_fields.items() if common.get(key, ...) != f.default
        }
        lines += section(f"`{name}`: `{method.__name__}`", own, method._own_maps, told)
    return "\n".join(lines)


def maps_picture():
    from matplotlib.figure import Figure

    sample, names = samples.time_lapse(), ["residual", "confidence", "lost_structure"]
    result = nl.denoise(sample.noisy, "rnl", maps=names)
    panels = [("raw", sample.noisy, "gray", (95, 190)), ("rnl", result.image, "gray", (95, 190))]
    for entry in map(nl.RNL._maps().get, names):
        panels.append(
            (entry.name, result.maps[entry.name], entry.colormap, entry.limits or (None, None))
        )
    figure = Figure((12, 2.7), layout="constrained")
    for axes, (title, image, colormap, limits) in zip(figure.subplots(1, 5), panels, strict=True):
        axes.imshow(image[12, :128, :128], cmap=colormap, vmin=limits[0], vmax=limits[1])
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(DOCS / "images/maps.png", dpi=80)


def report_picture():
    with TemporaryDirectory() as folder:
        page = Path(folder) / "report.html"
        nl.denoise(samples.time_lapse().noisy, nl.Auto(strength=5)).check().save(page)
        browse(page, f"--screenshot={DOCS / 'images/report.png'}", "--window-size=900,1000")


def screenshots():
    from scripts.demo import open_demo, process_events

    def save(name):
        process_events(at_least=1)
        viewer.screenshot(str(DOCS / "images" / name), canvas_only=False, flash=False)

    viewer, dock = open_demo()
    tab, compare = dock.denoise, dock.compare
    process_events(until=lambda: dock.verdict.rows and "Takes" in tab.costs.cost.value)
    save("demo.png")
    tab.form.method.value = nl.TV
    dock.run()
    process_events(until=lambda: dock.run_button.enabled)
    dock.show_tab("Compare")
    compare.mode.native.setCurrentText("Grid of all results")
    process_events(until=lambda: not dock.verdict.worker.busy)
    viewer.reset_view()
    save("compare.png")

    compare.put_away()
    del viewer.layers[1:]
    viewer.layers.selection.active = viewer.layers[0]
    viewer.layers[0].visible, tab.form.method.value = True, nl.Auto
    dock.show_tab("Denoise")
    dock.jobs.status.say("")
    tab.preview.button.native.click()
    process_events(until=lambda: tab.preview.note.value.startswith("Preview of"))
    save("preview.png")
    tab.try_button.native.click()
    process_events(until=lambda: not tab.gallery.worker.busy)
    tab.gallery.grab().save(str(DOCS / "images/try-all.png"))
    tab.gallery.reject()

    tab.put_away()
    viewer.layers.clear()
    movie, labels = calcium_movie()
    viewer.add_image(movie, name="Neurons", scale=(0.1, 1, 1), units=("s", "µm", "µm"))
    tab.form.turn_on("keep_amplitudes")
    dock.run()
    process_events(until=lambda: dock.run_button.enabled)
    compare.traces.marks.value = viewer.add_labels(labels * (labels < 5), units=("µm", "µm"))
    process_events(until=lambda: compare.traces.is_current)
    compare.traces.window.is_relative.value = True
    process_events()
    compare.traces.window.grab().save(str(DOCS / "images/traces.png"))
    viewer.close()


if __name__ == "__main__":
    (DOCS / "settings.md").write_text(settings_page(), encoding="utf-8")
    maps_picture()
    report_picture()
    screenshots()
