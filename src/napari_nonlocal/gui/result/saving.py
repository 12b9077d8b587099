"""Saving a result with its other channels, its maps, its calibration and its recipe."""

from pathlib import Path

import napari
from napari.layers import Image

from napari_nonlocal.gui.layers.family import channels_of, of_same_run
from napari_nonlocal.gui.layers.metadata import finest_level, metadata_of
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.gui.layers.writing import write
from napari_nonlocal.gui.parts import dialogs
from napari_nonlocal.gui.parts.background import WorkerLink
from napari_nonlocal.gui.parts.job_bar import JobBar
from napari_nonlocal.io import names
from napari_nonlocal.stack.source import Array


def selection_of_result(viewer: napari.Viewer, result: Image) -> Selection:
    return Selection.of(result, metadata_of(result)["provenance"].axes, channels_of(viewer, result))


def save_result(viewer: napari.Viewer, result: Image, jobs: JobBar) -> None:
    """With the maps that the user has not deleted."""
    selection, maps = selection_of_result(viewer, result), {}
    for name in metadata_of(result)["recipe"].maps:
        layers = [of_same_run(viewer, one, name) for one in channels_of(viewer, result)]
        if None not in layers:
            maps[name] = selection.joined([*map(_values, layers)])
    known, present = metadata_of(result), [one.metadata["channel"] for one in selection.layers]
    titles = known["channel_titles"] if known["channels"] > 1 else []
    kept = ", ".join(title for n, title in enumerate(titles) if n in present)
    if gone := ", ".join(title for n, title in enumerate(titles) if n not in present):
        question = f"The result of {gone} has been deleted. Save {kept} alone?"
        if not dialogs.confirms(jobs.native, question):
            return
    source = (selection.chosen.provenance.files or [Path()])[0]
    ending = names.suffix_of(source) if selection.chosen.provenance.appearance.playback else ""
    suggested = selection.output_path({"": ".ome.tif", ".mkv": ".mkv"}.get(ending, ".mp4"))
    title = f"Save {result.name}"
    path = dialogs.ask_output(jobs.native, title, suggested, tuple(maps), names.WRITABLE)
    if path is None:
        return

    def work(task: WorkerLink) -> str:
        write(selection, maps, path, jobs.control(task, f"Saving {path.name}"), overwrite=True)
        counted = f"{len(maps)} maps" if len(maps) > 1 else "1 map"
        saved = f"Saved {path.name}" + (f" and {counted} beside it" if maps else "")
        return f"{saved}, with the channels {kept}." if kept else f"{saved}."

    jobs.start(work)


def _values(map_layer: Image) -> Array:
    colours = metadata_of(map_layer)["colours"]
    return finest_level(map_layer) if colours is None else colours
