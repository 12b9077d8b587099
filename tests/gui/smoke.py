"""Opens every widget, previews during a run, and prints the Qt binding. Run as a program."""

import napari
import qtpy

from scripts.demo import PLUGIN, process_events
from tests.scenes import SIGMA, movie, noisy, rms

if __name__ == "__main__":
    viewer = napari.Viewer()
    clean = movie(40, 64, 80)
    viewer.add_image(noisy(clean))
    names = "Denoise", "Compare", "Noise", "Inspect a pixel", "Open stack"
    denoise, compare, *_ = (
        viewer.window.add_plugin_dock_widget(PLUGIN, n, tabify=True)[1] for n in names
    )
    denoise.preview_button.native.click()
    denoise.run()
    process_events(until=lambda: denoise.run_button.enabled)
    result = viewer.layers[-1]
    assert rms(result.data - clean) < 0.3 * SIGMA
    compare.second.value = result
    for mode in reversed(compare.mode.choices):
        compare.mode.value = mode
        process_events(at_least=0.2)
    viewer.close()
    print(qtpy.API_NAME)
