import threading

import pytest

PLUGIN = "napari-nonlocal"


@pytest.fixture
def viewer(make_napari_viewer, qtbot):
    yield make_napari_viewer(show=True)
    qtbot.waitUntil(lambda: all(t.name != PLUGIN for t in threading.enumerate()), timeout=60_000)


@pytest.fixture
def dock(viewer):
    """Open a widget as the Plugins menu does."""
    import npe2

    manager = npe2.PluginManager.instance()
    if PLUGIN not in manager:
        manager.register(PLUGIN)
    return lambda name: viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]


@pytest.fixture
def run(qtbot):
    def press_and_wait(widget):
        widget.run_button.native.click()
        qtbot.waitUntil(lambda: widget.run_button.enabled, timeout=120_000)

    return press_and_wait
