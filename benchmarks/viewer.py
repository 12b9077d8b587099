"""How quickly the viewer answers. Needs a display, or `xvfb-run`."""

import os
import sys
import threading
import time

import numpy as np

import napari_nonlocal as nl
from benchmarks.report import table


def viewer():
    """Seconds in a real viewer, warm, with `rnl`."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        print("Skipped: there is no display.\n")
        return
    import napari
    from qtpy.QtWidgets import QApplication

    from scripts.demo import PLUGIN, process_events

    def wait(until):
        """The time until then, and the longest turn of the event loop before the last."""
        moments = [time.perf_counter()]
        while not until():
            QApplication.processEvents()
            time.sleep(0.001)
            moments.append(time.perf_counter())
        return moments[-1] - moments[0], np.diff(moments[:-1]).max(initial=0)

    def is_idle():
        return all(thread.name != PLUGIN for thread in threading.enumerate())

    window = napari.Viewer()
    widget = window.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
    widget.denoise.form.method.value = nl.RNL
    figures, preview = [], widget.denoise.preview
    for shape in ((256, 256), (96, 256, 256)):
        window.layers.clear()
        window.add_image(np.random.default_rng(0).normal(100, 10, shape))
        process_events(lambda: "Takes" in widget.denoise.costs.cost.value)
        preview.button.native.click()
        process_events(lambda: "Preview of" in preview.note.value and is_idle())
        preview.note.say("")
        widget.denoise.form.strength.value += 0.1
        figures.append(wait(lambda: "Preview of" in preview.note.value)[0])
        preview.button.native.click()
    process_events(is_idle)
    widget.run()
    count = len(window.layers)
    figures.append(wait(lambda: len(window.layers) > count)[1])
    figures.append(wait(lambda: widget.run_button.enabled and not widget.verdict.worker.busy)[1])
    widget.run()
    process_events(at_least=0.7)
    widget.jobs.cancel_button.native.click()
    figures.append(wait(is_idle)[0])
    for change in (
        lambda: window.add_image(np.zeros((256, 256)), visible=False),
        window.layers.pop,
    ):  # napari's own cost
        start = time.perf_counter()
        change()
        figures.append(time.perf_counter() - start)
    window.close()
    table(
        [
            "256² preview, 2D",
            "3D",
            "Longest stall in a run",
            "In its verdict",
            "Cancel",
            "Adding a layer",
            "Removing it",
        ],
        [figures],
    )
