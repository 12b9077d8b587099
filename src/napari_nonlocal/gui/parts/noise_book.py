"""What the widgets of one viewer share about each layer: its axes, and its noise."""

from dataclasses import dataclass, replace

from psygnal import Signal

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Noise

Key = tuple[str, str]  # a layer's identity, and the axes that it is read with


@dataclass(frozen=True)
class NoiseEntry:
    report: NoiseReport
    models: tuple[NoiseModel, ...]

    @classmethod
    def measured(cls, report: NoiseReport) -> "NoiseEntry":
        return cls(report, tuple(channel.model for channel in report.channels))

    @property
    def noise(self) -> Noise:
        return self.models if self.report.has_channel_axis else self.models[0]

    @property
    def is_edited(self) -> bool:
        return self.noise != self.report.noise

    def edited(self, channel: int, model: NoiseModel) -> "NoiseEntry":
        return replace(self, models=(*self.models[:channel], model, *self.models[channel + 1 :]))


class NoiseBook:
    changed = Signal()

    def __init__(self) -> None:
        self.axes: dict[str, str] = {}
        self._entries: dict[Key, NoiseEntry] = {}

    def get(self, key: Key | None) -> NoiseEntry | None:
        return self._entries.get(key) if key else None

    def put(self, key: Key, entry: NoiseEntry) -> None:
        self._entries[key] = entry
        self.changed.emit()

    def choose_axes(self, identity: str, axes: str) -> None:
        if self.axes.get(identity) != axes:
            self.axes[identity] = axes
            self.changed.emit()

    def forget(self, identity: str) -> None:
        self._entries = {key: entry for key, entry in self._entries.items() if key[0] != identity}
        self.changed.emit()


# Identities are unique across viewers, and an entry holds no pixels.
BOOK = NoiseBook()
