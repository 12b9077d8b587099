"""The Compare widget."""

import napari

from napari_nonlocal.gui.compare.rings import RingSection
from napari_nonlocal.gui.compare.table import FiguresSection
from napari_nonlocal.gui.compare.traces import TraceSection
from napari_nonlocal.gui.compare.views import VIEWS, View
from napari_nonlocal.gui.layers.sources import identity_of, notes_of, plain
from napari_nonlocal.gui.parts.background import Worker
from napari_nonlocal.gui.parts.controls import Choice, LayerChoice, Note, Panel
from napari_nonlocal.gui.parts.source_picker import SourcePicker


class CompareWidget(Panel):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer = plain(napari_viewer)
        self.source = SourcePicker(viewer)
        self.source.layer.label = "First"
        self.second = LayerChoice(viewer, label="Second", tooltip="Usually a result of the first.")
        self.mode = Choice(
            label="View",
            choices=[("Off", View), *((view.title, view) for view in VIEWS)],
            tooltip="Off restores the viewer.",
        )
        self.source.extend([self.second, self.mode])
        self.status = Note()
        self.figures = FiguresSection(viewer, self.source, self.second)
        self.traces = TraceSection(viewer, self.source, self.second)
        self.rings = RingSection(viewer, self.source, self.second)
        self.fill(self.source, self.status, self.figures, self.traces, self.rings)
        self.view: View | None = None
        self._worker = Worker(self.native)
        self._start_from_raw()
        self._suggest_second()
        self.source.layer.changed.connect(self._suggest_second)
        for control in (self.source.layer, self.second, self.mode):
            control.changed.connect(self._switch)
        self.on_close(lambda: setattr(self.mode, "value", View))

    def _start_from_raw(self) -> None:
        """The topmost layer is usually a result, and the first should be its source."""
        top = self.source.layer.value
        for layer in self.source.layer.choices:
            if notes_of(top).get("source") == identity_of(layer):
                self.source.layer.value = layer

    def _suggest_second(self) -> None:
        """The first layer's latest result, or else any other layer."""
        if (first := self.source.layer.value) is None:
            return
        others = [layer for layer in self.second.choices if layer is not first]
        results = [one for one in others if notes_of(one).get("source") == identity_of(first)]
        if results or (others and self.second.value is first):
            self.second.value = (results or others)[0]

    def _switch(self) -> None:
        kind, first, second = self.mode.value, self.source.layer.value, self.second.value
        if self.view and (type(self.view), self.view.first, self.view.second) == (
            kind,
            first,
            second,
        ):
            return
        # Views add, move and remove layers, which would bring the menus back here.
        with self.source.layer.changed.blocked(), self.second.changed.blocked():
            view, self.view = self.view, None
            if view:
                view.leave()
            self.status.say(kind.help)
            try:
                if kind is not View and (first is None or second is None or first is second):
                    raise ValueError("Choose two different layers.")
                if kind is not View:
                    self.view = kind(
                        self._viewer, first, second, self.native, self._worker, self.status.say
                    )
            except ValueError as error:
                self.status.say(str(error))
