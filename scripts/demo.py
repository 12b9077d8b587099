"""Denoise the simulated time-lapse with the widget, and show it beside the original."""

import argparse
import sys
import time

import napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

PLUGIN = "napari-nonlocal"


def process_events(until=lambda: True, at_least=0.4):
    start = time.monotonic()
    while not until() or time.monotonic() - start < at_least:
        QApplication.processEvents()
        time.sleep(0.005)


def open_demo():
    viewer = napari.Viewer(title="napari-nonlocal demo")
    viewer.window.resize(1366, 768)
    truth, _ = viewer.open_sample(PLUGIN, "time_lapse")
    viewer.layers.remove(truth)
    _, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")

    def side_by_side():
        dock.denoise.runner.arrived.disconnect(side_by_side)
        dock.compare.mode.native.setCurrentText("Side by side")
        QTimer.singleShot(100, viewer.reset_view)  # once the grid has laid out its two halves

    dock.denoise.runner.arrived.connect(side_by_side)
    dock.run()
    return viewer, dock


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshot", help="save the window to this PNG file, and exit")
    screenshot = parser.parse_args().screenshot
    viewer, dock = open_demo()
    if not screenshot:
        napari.run()
        return
    process_events(until=lambda: dock.run_button.enabled)
    if len(viewer.layers) < 2:
        sys.exit(f"Denoising failed: {dock.jobs.status.value}")
    process_events(until=lambda: not dock.verdict.worker.busy)
    viewer.screenshot(screenshot, canvas_only=False, flash=False)
    viewer.close()
    print(f"Saved {screenshot}")


if __name__ == "__main__":
    main()
