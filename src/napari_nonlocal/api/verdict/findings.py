"""One channel's evidence as figures, and as plain sentences. Each warning says what to do.

The limits were set on random specimens, as in the benchmark `verdicts`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_nonlocal.api.verdict.doubt import FAR_OFF, FEW_PIXELS, NO_NOISE, Doubt, doubt_of
from napari_nonlocal.api.verdict.place import Place
from napari_nonlocal.api.verdict.planting import VANISHING, Recovery
from napari_nonlocal.api.verdict.residuals import Residuals
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.noise.measurement import Measurement
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import standard_noise
from napari_nonlocal.quality import lost_structure, ratio, residual_structure
from napari_nonlocal.quality.planted_spots import BRIEF, FULL_WIDTH, LASTING, SLOW, SLOW_FRAMES
from napari_nonlocal.quality.recovery import RecoveryCurve

OUTCOMES = {True: "Passed", False: "Not passed", None: "Cannot judge"}
SUBJECTS = {
    LASTING: "Spots",
    BRIEF: "One-frame flashes",
    SLOW: f"Transients of {SLOW_FRAMES} frames",
}

_LIMITS = residual_structure.Figures(excess=0.07, persistence=0.04, orientation=0.12, dimming=0.1)
_TOO_LITTLE = 0.5  # of the noise
_KEPT_BRIGHTNESS = 0.01
_SHARE_BY_CHANCE = 1e-4  # of the pixels, with lost structure
_NEXT_TO_NOTHING = 1e-3  # of the result's range
_FEWEST_PIXELS = 2000
_WELL_KEPT, _PLATEAU = 0.9, 0.05  # shares of a spot's height


class Line(NamedTuple):
    text: str
    is_warning: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    name: str
    method: Method
    assumed: NoiseModel  # by the run
    noise: Measurement
    residuals: Residuals
    recovery: Recovery
    is_integer: bool
    shape: tuple[int, ...]  # frames, slices, rows and columns

    @cached_property
    def ok(self) -> bool | None:
        if self._faults:
            return False
        return None if self._doubt else True

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """The warnings come first."""
        warnings = self._faults
        if (doubt := self._doubt) and not warnings:
            warnings = [f"{doubt.reason.capitalize()}. {doubt.advice}"]
        return *(Line(text, is_warning=True) for text in warnings), *map(Line, self._remarks())

    @property
    def heading(self) -> str:
        return f"{self.name}: {OUTCOMES[self.ok]}" if self.name else OUTCOMES[self.ok]

    @property
    def noise_removed(self) -> float | None:
        """What goes beyond the noise is structure, and is reported as that."""
        removed = self._ratio("squared_residual", "noise_variance")
        return None if removed is None or self._doubt else min(removed, 1)

    @property
    def brightness_change(self) -> float | None:
        """A camera's offset would flatter the share, and a mean near zero would inflate it."""
        sums = self.residuals.sums
        light = abs(sums["raw"] - getattr(self.noise.model, "offset", 0) * sums["measured"])
        noise = max(sums["noise_variance"], sums["squared_residual"]) * sums["measured"]
        return ratio(-sums["residual"], max(light, math.sqrt(noise)))

    @property
    def lost_place(self) -> Place | None:
        """The worst place, if anything was lost."""
        return self.residuals.worst if self._losses or self._has_lost_places else None

    @property
    def unit(self) -> str:
        is_small = (self._ratio("noise_variance", "measured") or 0) < 1
        return "units" if is_small and not self.is_integer else "counts"

    def _ratio(self, power: str, other: str) -> float | None:
        return ratio(self.residuals.sums[power], self.residuals.sums[other], 0.5)

    def _is_next_to_nothing(self, power: str) -> bool:
        span = max(self.residuals.highest - self.residuals.lowest, 0)
        return (self._ratio(power, "measured") or 0) <= _NEXT_TO_NOTHING * span

    @cached_property
    def _is_blank(self) -> bool:
        return (
            not self.residuals.sums["measured"] and self.residuals.highest <= self.residuals.lowest
        )

    @cached_property
    def _noise_doubt(self) -> Doubt | None:
        doubt, removed = doubt_of(self.noise), self._ratio("squared_residual", "noise_variance")
        if self._is_next_to_nothing("noise_variance") and (doubt or (removed or 0) < _TOO_LITTLE):
            return NO_NOISE
        return doubt

    @cached_property
    def _doubt(self) -> Doubt | None:
        if self._is_blank:
            return None
        is_scarce = self.residuals.sums["measured"] < _FEWEST_PIXELS or not self.recovery.curves
        return self._noise_doubt or (FEW_PIXELS if is_scarce else None)

    @cached_property
    def _faults(self) -> list[str]:
        if self._doubt is NO_NOISE:
            changed = "There is next to no noise, but the data were changed. Use the raw data."
            return [] if self._is_next_to_nothing("squared_residual") else [changed]
        if self._is_blank or self._doubt is FEW_PIXELS:
            return []
        faults, assumed = [], self._ratio("assumed_variance", "typical_variance") or 0
        less, more = self._less_smoothing(), "Raise the strength, or try another method."
        if not self._doubt and not 1 / FAR_OFF < assumed < FAR_OFF:
            amount = f"{rounded(assumed)} times" if assumed > 1 else f"{assumed:.0%} of"
            less = more = "Let the noise be measured."
            faults.append(f"The run took the noise for {amount} what the data show. {less}")
        if self._losses:
            faults.append(f"Structure was lost: {', and '.join(self._losses[:2])}. {less}")
        if (removed := self.noise_removed) is not None and removed < _TOO_LITTLE:
            faults.append(f"Only {removed:.0%} of the noise was removed. {more}")
        if abs(change := self.brightness_change or 0) > _KEPT_BRIGHTNESS:
            remedy = (
                "Measure it on the raw data." if self.method.keep_mean else "Turn on keep_mean."
            )
            faults.append(f"The mean brightness changed by {change:+.1%}. {remedy}")
        return faults

    def _less_smoothing(self) -> str:
        if self.method.strength <= 1 and self.method.name != "multiscale":
            return "Lower the strength, or try the automatic method."
        return "Lower the strength."

    @cached_property
    def figures(self) -> residual_structure.Figures:
        return residual_structure.figures(
            self.residuals.sums, standard_noise(self.noise.model).correlation
        )

    @cached_property
    def _losses(self) -> list[str]:
        if self._is_blank or self._doubt in (NO_NOISE, FEW_PIXELS):
            return []
        # The limits excuse a model's small errors. At a high strength, a loss is likelier.
        found, strength = self.figures, max(self.method.strength, 1)
        limits = residual_structure.Figures(*(limit / strength for limit in _LIMITS))
        tests = {
            f"clear detail is {found.dimming:.0%} dimmer or more": found.dimming > limits.dimming,
            "what was removed lasts from plane to plane": found.persistence > limits.persistence,
            "what was removed lines up with edges": found.orientation > limits.orientation,
        }
        if not self._doubt:
            tests["more was removed than the noise explains"] = found.excess > limits.excess
        return [text for text, is_found in tests.items() if is_found]

    @cached_property
    def _has_lost_places(self) -> bool:
        sums, top = self.residuals.sums, self.residuals.top_score
        if self._doubt or self._is_blank:
            return False
        tests = sums["tested"] * len(lost_structure.SCALES)
        by_chance = math.sqrt(2 * math.log(tests)) + 1  # pure noise's highest, with a margin
        return top > by_chance or (lost_structure.share(sums) or 0) > _SHARE_BY_CHANCE

    def _remarks(self) -> list[str]:
        if self._is_blank:
            return ["It is blank, so there was nothing to remove."]
        if self._doubt:
            return []
        remarks = [*self.sensitivity, self._false_spots()]
        if (removed := self.noise_removed or 0) >= _TOO_LITTLE:
            remarks.append(f"About {removed:.0%} of the noise was removed.")
        if (change := abs(self.brightness_change or 0)) <= _KEPT_BRIGHTNESS:
            bound = max(math.ceil(1000 * change), 1) / 1000
            remarks.append(f"The mean brightness was kept, within {bound:.1%}.")
        if not self._losses:
            but = ", but for a few places" if self._has_lost_places else ""
            remarks.append(f"What was removed looks like noise{but}.")
        return remarks

    @property
    def sensitivity(self) -> list[str]:
        """What was kept of the planted spots. Their noise is the model's, so it must hold."""
        if self._doubt or self._is_blank:
            return []
        width = f"These were planted {rounded(FULL_WIDTH * self.recovery.width)} pixels wide."
        return [*(self._recovered(*one) for one in self.recovery.curves.items()), width]

    def _height(self, height: float) -> str:
        number = rounded(height)
        return f"{number} {self.unit.removesuffix('s') if number == '1' else self.unit}"

    def _recovered(self, kind: str, curve: RecoveryCurve) -> str:
        height, share = well_kept(curve)
        text = f"{SUBJECTS[kind]} of {self._height(height)} keep {share:.0%} of their height."
        if (limit := vanishing_height(curve)) is not None:
            return f"{text} Below {self._height(limit)} they may vanish."
        if curve.shares[0] >= VANISHING:
            return f"{text} Even at {self._height(curve.heights[0])} they keep over half."
        return f"{text} Even at {self._height(curve.heights[-1])} they keep under half."

    def _false_spots(self) -> str:
        recovery = self.recovery
        height = self._height(recovery.curves[LASTING].height_at(VANISHING))
        if not recovery.false_spots:
            pixels = rounded(recovery.blank_pixels)
            return f"No spot of {height} appears from noise alone, in {pixels} pixels."
        rate = self.false_spots_per_frame or 0
        amount = (
            f"{rounded(rate)} in each plane" if rate >= 1 else f"one in {rounded(1 / rate)} planes"
        )
        return f"Spots of {height} appear from noise alone: about {amount}."

    @property
    def false_spots_per_frame(self) -> float | None:
        return ratio(
            self.recovery.false_spots * math.prod(self.shape[2:]), self.recovery.blank_pixels
        )


def well_kept(curve: RecoveryCurve) -> tuple[float, float]:
    """Return the least height that keeps about all that the method keeps, and its share."""
    height = curve.height_at(min(_WELL_KEPT, curve.shares[-1] - _PLATEAU))
    height = float(f"{height:.2g}")
    return height, round(curve.share_at(height) * 20) / 20


def vanishing_height(curve: RecoveryCurve) -> float | None:
    """None if the faintest spots that were planted are kept, or the highest are not."""
    return curve.height_at(VANISHING) if curve.shares[0] < VANISHING < curve.shares[-1] else None


def rounded(number: float) -> str:
    """To two digits, and without an exponent."""
    return (
        f"{float(f'{number:.2g}'):,.0f}"
        if number >= 10
        else np.format_float_positional(number, 2, fractional=False, trim="-")
    )
