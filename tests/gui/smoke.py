"""Opens every tab, previews during a run, and prints the Qt binding. Run as a program."""

import gc

import napari
import qtpy

from scripts.demo import PLUGIN, process_events
from tests.scenes import SIGMA, movie, noisy, rms

if __name__ == "__main__":
    viewer = napari.Viewer()
    clean = movie(40, 64, 80)
    viewer.add_image(noisy(clean))
    for name in ("Compare", "Noise", "Inspect a pixel", "Open stack", "Denoise"):
        dock = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        process_events(at_least=0.1)
    dock.denoise.preview.button.native.click()
    dock.run()
    process_events(until=lambda: dock.run_button.enabled and dock.verdict.rows)
    assert rms(dock.source.result.data - clean) < 0.3 * SIGMA
    for mode in reversed(dock.compare.mode.choices):
        dock.compare.mode.value = mode
        process_events(at_least=0.2)
    viewer.window.remove_dock_widget("all")
    del dock
    for _ in range(2):
        gc.collect()
        process_events(at_least=0.1)
    viewer.window.add_plugin_dock_widget(PLUGIN, "Noise")
    process_events(at_least=0.1)
    viewer.close()
    print(qtpy.API_NAME)
