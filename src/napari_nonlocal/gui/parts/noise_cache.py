"""What is remembered of each layer, even while the dock is closed: its axes and its noise."""

from dataclasses import dataclass, replace

from napari_nonlocal.api.measuring import NoiseReport
from napari_nonlocal.gui.layers.selection import Key
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Noise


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


class NoiseCache:
    def __init__(self) -> None:
        self.axes: dict[str, str] = {}
        self._entries: dict[Key, NoiseEntry] = {}

    def get(self, key: Key | None) -> NoiseEntry | None:
        return self._entries.get(key) if key else None

    def put(self, key: Key, entry: NoiseEntry) -> None:
        self._entries[key] = entry

    def forget(self, identity: str) -> None:
        self._entries = {
            key: entry for key, entry in self._entries.items() if identity not in key[0]
        }


# Identities are unique across viewers, and an entry holds no pixels.
NOISE_CACHE = NoiseCache()
