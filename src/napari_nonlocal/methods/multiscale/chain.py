"""The stages in their order, from one channel's pixels to its image and maps."""

from collections.abc import Callable
from dataclasses import dataclass

from napari_nonlocal.methods.base.maps import LOST_STRUCTURE, RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.alignment import Moved, Shifts
from napari_nonlocal.methods.multiscale.amplitudes import VISIBLE, Refitted
from napari_nonlocal.methods.multiscale.finishing import Finished, LostStructure, NoiseLeft, Nudged
from napari_nonlocal.methods.multiscale.grids import Reduction, Regridded, averaged, reduced
from napari_nonlocal.methods.multiscale.levels import Effort, Estimators
from napari_nonlocal.methods.multiscale.means import LostMeans
from napari_nonlocal.methods.multiscale.mixing import Table, mixed, usual_table
from napari_nonlocal.methods.multiscale.pointwise import Opponent, Sum
from napari_nonlocal.methods.multiscale.preparing import Preparation, Prepared, Restored
from napari_nonlocal.methods.multiscale.spots import WithSpots
from napari_nonlocal.methods.multiscale.transients import TransientChanges
from napari_nonlocal.noise.standard import StandardNoise

_MOST_FRAMES_HELD = 256


@dataclass(frozen=True)
class Working:
    """Data as the estimates see them: at the working scale, in opponent colours."""

    stage: Stage
    noise: StandardNoise
    undone: Callable[[Stage], Stage]  # takes an estimate back to the data's grid and colours


@dataclass(frozen=True)
class Chain:
    """One channel's settings."""

    preparation: Preparation
    axes: int
    effort: Effort = "normal"
    strength: float = 1.0
    scale: float = 1.0
    levels: int = 1
    largest_shift: int = 0
    luminance_noise: float = 1.0
    refit: float = 0.0
    tables: tuple[tuple[tuple[int, int], Table], ...] = ()  # by level and colour
    keep_events: bool = False
    keep_amplitudes: bool = False
    keep_mean: bool = False

    @property
    def colours(self) -> int:
        return len(self.preparation.channel.colours)

    @property
    def opponent(self) -> bool:
        return self.preparation.channel.together > 1

    def working(self, noisy: Stage) -> Working:
        noise, by_scale = reduced(self.preparation.noise, self.scale)
        noise, by_strength = averaged(noise, 1 / self.strength)
        field = (
            Reduction(size, self.scale) if self.scale > 1 else None for size in noisy.shape[2:]
        )
        grids, gain = (None, None, *field), by_scale * by_strength
        is_regridded = gain != 1 or self.scale > 1

        def undone(estimate: Stage) -> Stage:
            if self.opponent:
                estimate = Opponent(estimate, self.luminance_noise, back=True)
            return Regridded(estimate, grids, 1 / gain, back=True) if is_regridded else estimate

        if is_regridded:
            noisy = Regridded(noisy, grids, gain)
        return Working(
            Opponent(noisy, self.luminance_noise) if self.opponent else noisy, noise, undone
        )

    @property
    def estimators(self) -> Estimators:
        return Estimators(self.axes, self.effort, self.opponent)

    def last_stage(self, pixels: Stage, samples: int, maps: tuple[Map, ...]) -> Stage:
        if not self.colours:
            return Finished(pixels, samples, self.preparation, maps)
        prepared, noise = Prepared(pixels, self.preparation), self.preparation.noise
        noisy = early = prepared.for_estimates()
        if self.levels > 2 and pixels.shape[0] > _MOST_FRAMES_HELD:
            # Coarse levels read far ahead. Preparing twice is cheaper than holding all that.
            early = Prepared(pixels, self.preparation).for_estimates()
        shifts = (
            Shifts(early, noise, self.largest_shift) if self.largest_shift and self.axes else None
        )
        estimate = self._estimate(noisy, early, shifts)
        measured: list[tuple[Map, Stage]] = []
        if LOST_STRUCTURE in maps:
            measured.append((LOST_STRUCTURE, LostStructure(noisy, estimate, noise)))
        if RESIDUAL_NOISE in maps:
            twins = {one: Nudged(one, noise) for one in (noisy, early)}
            nudged = self._estimate(twins[noisy], twins[early], shifts)
            measured.append((RESIDUAL_NOISE, NoiseLeft(nudged, estimate, noise)))
        restored = Restored(estimate, prepared)
        means = (
            LostMeans(restored, self.preparation.channel.noises[0].family == "poisson")
            if self.keep_mean
            else None
        )
        return Finished(pixels, samples, self.preparation, maps, restored, means, tuple(measured))

    def _estimate(self, noisy: Stage, early: Stage, shifts: Stage | None) -> Stage:
        noise = self.preparation.noise
        views = {
            one: self.working(Moved(one, shifts, self.largest_shift) if shifts else one)
            for one in (noisy, early)
        }
        estimate = views[noisy].undone(self._merged(views[noisy], views[early].stage))
        if shifts:
            estimate = Moved(estimate, shifts, self.largest_shift, back=True)
        if self.keep_amplitudes:
            estimate = Refitted(noisy, estimate, noise, self.axes > 0, faintest=VISIBLE)
        if self.keep_events:
            estimate = WithSpots(noisy, estimate, noise, self.axes > 0)
        return estimate

    def _merged(self, working: Working, early: Stage) -> Stage:
        """Each level gets its slow part from the next."""
        results: list[Stage] = []
        for number, level in reversed(
            list(
                enumerate(self.estimators.pyramid(working.stage, working.noise, self.levels, early))
            )
        ):
            coarser = results[-1] if results else None
            results.append(
                mixed(level, coarser, self._tables(number, usual_table(level, bool(coarser))))
            )
        estimate, noisy, noise = results[-1], working.stage, working.noise
        if self.refit or self.effort != "fast" or not self.axes:
            estimate = Refitted(noisy, estimate, noise, self.axes > 0, self.refit)
        if len(results) == 1:
            return estimate
        return Sum(
            (estimate, TransientChanges(noisy, estimate, results[-2], noise, self.keep_amplitudes))
        )

    def _tables(self, level: int, usual: Table) -> tuple[Table, ...]:
        """A table that was made for other levels or colours does not apply."""
        given = {
            colour: table
            for (n, colour), table in self.tables
            if n == level and table.shape == usual.shape
        }
        return tuple(given.get(colour, usual) for colour in range(self.colours)) if given else ()
