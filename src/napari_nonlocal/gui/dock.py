"""The one dock: the chosen layer, the tabs, and below them the verdict, Run and Save."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import napari
from magicgui.widgets import Container, PushButton
from napari.utils.notifications import show_info
from qtpy.QtCore import QEvent, QObject, QSize, QTimer
from qtpy.QtWidgets import QSizePolicy, QTabWidget

from napari_nonlocal.gui.compare.tab import CompareTab
from napari_nonlocal.gui.denoise.tab import DenoiseTab
from napari_nonlocal.gui.files.tab import OpenTab
from napari_nonlocal.gui.inspect.tab import InspectTab
from napari_nonlocal.gui.layers.metadata import metadata_of
from napari_nonlocal.gui.noise.tab import NoiseTab
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Group, Page, style_warnings
from napari_nonlocal.gui.parts.job_bar import JobBar
from napari_nonlocal.gui.parts.source_picker import SourcePicker
from napari_nonlocal.gui.parts.subscriptions import Subscriptions
from napari_nonlocal.gui.result.saving import save_result
from napari_nonlocal.gui.result.verdict import VerdictPanel
from napari_nonlocal.recipe import Recipe

_closed: set["Dock"] = set()  # kept whole until Qt has destroyed them
_settings: "WeakKeyDictionary[Any, Recipe]" = WeakKeyDictionary()  # by the window that had them


def waiting_dock(viewer: napari.Viewer) -> "Dock | None":
    """Return the viewer's closed dock, if its job keeps it alive."""
    return next((one for one in _closed if one.viewer is viewer and one.jobs.busy), None)


class _Tabs(QTabWidget):
    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(370, 400)


class _ParentWatcher(QObject):
    """Closing a dock does not destroy its widget, but takes the widget's parent away."""

    def __init__(self, watched: QObject, callback: Callable[[bool], object]) -> None:
        super().__init__(watched)
        self._callback = callback
        watched.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.ParentChange:
            self._callback(watched.parent() is not None)
        return False


class Dock(Container):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(labels=False)
        self.viewer = viewer
        self.is_moving = False  # from one of napari's frames to another, which is no closing
        self.source, self.jobs = SourcePicker(viewer), JobBar()
        self.denoise = DenoiseTab(viewer, self.source, self.jobs, lambda: self.show_tab("Noise"))
        self.noise, self.compare = NoiseTab(viewer, self.source), CompareTab(viewer, self.source)
        self.inspect, self.files = InspectTab(viewer, self.source), OpenTab(viewer)
        self._pages: dict[str, Page] = {
            "Denoise": self.denoise,
            "Noise": self.noise,
            "Compare": self.compare,
            "Inspect": self.inspect,
            "Open": self.files,
        }
        self.verdict = VerdictPanel(viewer, self.source, self.jobs)
        self.run_button = PushButton(text="Run", tooltip="Denoise the layer.")
        self.save_button = PushButton(
            text="Save result…", tooltip="With its axes, calibration, maps and recipe."
        )
        self._arrange()
        self._connect()
        self._style()
        if recipe := _settings.get(viewer.window):
            self.denoise.restore(recipe)
        self.source.start()
        self._enable_buttons()

    def _arrange(self) -> None:
        self.tabs = _Tabs()
        for title, page in self._pages.items():
            self.tabs.addTab(page.native, title)
        buttons = Group(self.run_button, self.save_button, layout="horizontal")
        self.extend([self.source, self.verdict, self.jobs, buttons])
        self.margins = (6, 4, 6, 6)
        self.native.layout().insertWidget(1, self.tabs, 1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _connect(self) -> None:
        self.run_button.clicked.connect(self.jobs.status.guarding(self.run))
        self.save_button.clicked.connect(self.jobs.status.guarding(self.save))
        for signal in (
            self.jobs.busy_changed,
            self.source.result_changed,
            self.source.updated,
            self.denoise.extent.changed_part,
        ):
            signal.connect(self._enable_buttons)
        self.source.switched.connect(self._forget)
        self.jobs.busy_changed.connect(self._finish_closing)
        Subscriptions(self.native).add(self.viewer.events.theme, self._style)
        self.tabs.currentChanged.connect(self._turn_page)
        # The preview, a view and a new result each want their source's place.
        self.denoise.preview.button.native.pressed.connect(self.compare.turn_off)
        self.compare.entering.connect(self.denoise.make_room)
        self.denoise.runner.arriving.connect(self._make_room)
        self.denoise.runner.arrived.connect(self.compare.resume)
        self.jobs.busy_changed.connect(self.compare.resume)
        _ParentWatcher(self.native, self._on_docking)

    def run(self) -> None:
        self.denoise.run()

    def save(self) -> None:
        if self.source.result is not None and not self.jobs.busy:
            save_result(self.viewer, self.source.result, self.jobs)

    def show_tab(self, title: str) -> None:
        self.tabs.setCurrentWidget(self._pages[title].native)

    def reset_choices(self, *_: Any) -> None:
        """napari asks for this when layers change, but the menus look after themselves."""

    def _enable_buttons(self) -> None:
        result, self.run_button.enabled = self.source.result, not self.jobs.busy
        self.run_button.text = "Run on a part" if self.denoise.extent.is_partial else "Run"
        self.save_button.enabled = not self.jobs.busy and result is not None
        number = "" if result is None else f" #{metadata_of(result)['number']}"
        self.save_button.text = f"Save result{number}…"

    def _style(self, _: object = None) -> None:
        style_warnings(self.native, self.viewer.theme)

    def _forget(self) -> None:
        if not self.jobs.busy:
            self.jobs.status.say("")
        for page in self._pages.values():
            page.forget()

    def _turn_page(self, _: int) -> None:
        if self.tabs.currentWidget() is self.inspect.native:
            self.inspect.start_picking()
        else:
            self.inspect.put_away()

    def _make_room(self) -> None:
        self.denoise.make_room()
        self.compare.pause()

    def _on_docking(self, is_docked: bool) -> None:
        if is_docked:
            _closed.discard(self)
            self.source.start()
        elif not self.is_moving and self not in _closed:
            with suppress(ValueError):  # a field that holds nonsense is no setting
                _settings[self.viewer.window] = self.denoise.settings
            self.source.stop()
            self.verdict.worst_button.release()
            for page in self._pages.values():
                page.put_away()
            for worker in self.native.findChildren(Worker):
                if worker is not self.jobs.worker:
                    worker.cancel()
            _closed.add(self)
            if self.jobs.busy:
                show_info("Denoise goes on with its job. Open it again to watch or cancel that.")
            else:
                QTimer.singleShot(0, self._destroy_if_closed)

    def _finish_closing(self) -> None:
        if self in _closed and not self.jobs.busy:
            show_info(f"Denoise: {self.jobs.status.value}")
            QTimer.singleShot(0, self._destroy_if_closed)

    def _destroy_if_closed(self) -> None:
        """The garbage collector would do it with its slots half taken apart, and so crash."""
        if self in _closed:
            self.native.destroyed.connect(
                lambda: QTimer.singleShot(0, partial(_closed.discard, self))
            )
            self.native.deleteLater()
