"""What measuring one channel's noise gives."""

from dataclasses import dataclass, replace

from napari_nonlocal.noise.checks.uniformity import Profile
from napari_nonlocal.noise.doubts import Doubt
from napari_nonlocal.noise.fitting.law import Law
from napari_nonlocal.noise.models import NoiseModel


@dataclass(frozen=True, eq=False)
class Measurement:
    model: NoiseModel
    points: tuple[tuple[float, float], ...] = ()  # (intensity, variance), to which it was fitted
    warnings: tuple[Doubt, ...] = ()
    profile: Profile = Profile()  # noqa: RUF009 - immutable
    colours: tuple["Measurement", ...] = ()  # if their laws differ

    @classmethod
    def of(cls, law: Law) -> "Measurement":
        intensity, variance, _ = law.points or ((), (), ())
        points = zip(map(float, intensity), map(float, variance), strict=True)
        return cls(law.model, tuple(points), law.warnings)

    def warned(self, *warnings: Doubt) -> "Measurement":
        return replace(self, warnings=(*warnings, *self.warnings))
