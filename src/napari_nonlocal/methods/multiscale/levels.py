"""The time pyramid, and the estimates that each of its levels makes."""

from dataclasses import dataclass, replace

from napari_nonlocal.methods.base.boxes import Shape
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.grids import (
    FRAMES_IN_A_BIN,
    Binning,
    Reduction,
    Regridded,
    averaged,
    reduced,
)
from napari_nonlocal.methods.multiscale.groups import GroupSums, Pass
from napari_nonlocal.methods.multiscale.plane_pilot import PlanePilot
from napari_nonlocal.methods.multiscale.pointwise import Sum, WeightedMean
from napari_nonlocal.methods.multiscale.shrinkage import Shrunk
from napari_nonlocal.noise.standard import StandardNoise

MOST_LEVELS = 3
_FRAMES_SEARCHED = 7  # on each side

_FEWEST_BINS = 3
_COARSER = 3.0  # times the working scale

_IN_A_PLANE = Pass(
    patch=(1, 1, 8, 8),
    radius=(0, 0, 15, 15),
    step=6,
    pixel_share=1,
    pixel_ridge=1.3,
    mean_ridge=0.4,
)
_AGAIN_IN_A_PLANE = replace(
    _IN_A_PLANE,
    patch=(1, 1, 12, 16),
    step=8,
    pixel_share=0,
    patch_ridge=0.9,
    mean_ridge=0.6,
    phase=1,
)


@dataclass(frozen=True)
class Level:
    noise: StandardNoise
    # Two passes of groups, cosine shrinkage, the noisy data, and for a plane coarser groups.
    estimates: tuple[Stage, ...]
    usual_shares: tuple[float, ...]
    last_groups: GroupSums


def levels_possible(frames: int) -> int:
    return 1 + sum(frames >= _FEWEST_BINS * FRAMES_IN_A_BIN**n for n in range(1, MOST_LEVELS))


def frames_reached(levels: int) -> int:
    """On each side, by one group of the coarsest level."""
    return (_FRAMES_SEARCHED + 1) * FRAMES_IN_A_BIN ** (levels - 1)


def pyramid(
    noisy: Stage,
    noise: StandardNoise,
    axes: int,
    count: int,
    *,
    opponent: bool,
    early: Stage | None = None,
) -> list[Level]:
    """Finest first. `axes` is how many of the frames and the slices are denoised across.

    `early` is a copy of `noisy` from which to make the coarser levels.
    """
    if not axes:
        return [_plane(noisy, noise, opponent)]
    levels = [_volume(noisy, noise, axes, opponent)]
    noisy = early or noisy
    for _ in range(1, min(count, levels_possible(noisy.shape[0]))):
        noise, gain = averaged(noise, FRAMES_IN_A_BIN)
        noisy = Regridded(noisy, (Binning(noisy.shape[0]), None, None, None), gain)
        levels.append(_volume(noisy, noise, axes, opponent))
    return levels


def _plane(noisy: Stage, noise: StandardNoise, opponent: bool) -> Level:
    def groups(noisy: Stage, noise: StandardNoise) -> Stage:
        return WeightedMean(
            GroupSums(noisy, PlanePilot(noisy, noise), noise, _IN_A_PLANE, opponent)
        )

    first = groups(noisy, noise)
    second = GroupSums(noisy, first, noise, _AGAIN_IN_A_PLANE, opponent)
    cosines = Shrunk(noisy, noise, (1, 1), 16, first)
    # Patches are too small to smooth wide, empty areas, which a coarser grid does.
    grids = None, None, *(Reduction(size, _COARSER) for size in noisy.shape[2:])
    coarse_noise, gain = reduced(noise, _COARSER)
    coarse = groups(Regridded(noisy, grids, gain), coarse_noise)
    change = Regridded(Sum((coarse, Regridded(first, grids, -gain))), grids, 1 / gain, back=True)
    estimates = first, WeightedMean(second), cosines, noisy, Sum((first, change))
    return Level(noise, estimates, (0.25, 0.35, 0.2, 0, 0.2), second)


def block_depths(shape: Shape, axes: int) -> tuple[int, int]:
    """Of the blocks of cosine shrinkage, in frames and slices."""
    if axes == 2:
        return (8, 8) if shape[1] > 4 else (16, 4)
    return (16 if axes else 1), 1


def _volume(noisy: Stage, noise: StandardNoise, axes: int, opponent: bool) -> Level:
    depths = block_depths(noisy.shape, axes)
    cosines = Shrunk(noisy, noise, depths, 8, Shrunk(noisy, noise, depths, 8))
    settings = _across(noisy.shape[0], noisy.shape[1] if axes == 2 else 1)
    first = WeightedMean(GroupSums(noisy, cosines, noise, settings, opponent))
    # With a good pilot, single planes can be matched, which follows any motion.
    again = replace(
        settings, patch=(1, *settings.patch[1:]), pixel_share=0.5, pixel_ridge=1.5, phase=1
    )
    second = GroupSums(noisy, first, noise, again, opponent)
    return Level(noise, (first, WeightedMean(second), cosines, noisy), (0.15, 0.75, 0.1, 0), second)


def _across(frames: int, slices: int) -> Pass:
    """About as many candidates, however they are spread over the axes."""
    depths = (1, 2) if slices > 3 else (2 if frames > 3 else 1, 1)
    in_depth = min(slices - depths[1], 2)
    in_time = min(frames - depths[0], _FRAMES_SEARCHED // 2 if in_depth > 1 else _FRAMES_SEARCHED)
    is_shallow = (in_time + 1) * (in_depth + 1) <= 4
    lateral, step = (15, 6) if is_shallow else (7, 8)
    return Pass((*depths, 8, 8), (in_time, in_depth, lateral, lateral), step, pixel_share=1)
