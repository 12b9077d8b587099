"""What the residual of one channel shows, tile by tile, held against the noise as measured."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.api.verdict.place import Place
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.noise.channel import local_variance
from napari_nonlocal.noise.local.masks import without_fills
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import NO_DATA, standard_noise
from napari_nonlocal.quality import Sums, lost_structure, residual_structure
from napari_nonlocal.stages.box import Box, centred, index_of
from napari_nonlocal.stages.stage import colour_count

_WORST_SIDE, _TYPICAL_SIDE = 48, 96  # pixels of their pictures
_LEAST_VARIANCE = 0.1  # share of a tile's mean, since a dark pixel's is badly known
_POOLED_SIDE = 11  # pixels
_ORDINARY = 3.0  # a score that noise often reaches
_HOT = 4.0  # σ
_MOST_RAISED = 6.0  # factor on the variance


@dataclass(frozen=True, eq=False)
class Residuals:
    sums: Sums = field(default_factory=Counter)
    lowest: float = np.inf  # of the result
    highest: float = -np.inf
    top_score: float = 0.0  # of the lost structure
    worst: Place | None = None
    typical: Place | None = None

    @classmethod
    def of(
        cls,
        box: Box,
        raw: NDArray[Any],
        result: NDArray[Any],
        models: tuple[NoiseModel, NoiseModel],
        method: Method,
    ) -> "Residuals":
        """The pieces are those of one channel. `models` are the measured one, and the run's."""
        checkpoint()
        shown, after = (
            measured_block(piece).reshape(-1, len(box[0]) * len(box[1]), *piece.shape[-2:])
            for piece in (raw, result)
        )
        before, model = without_fills(shown), models[0]  # fills had no noise to remove
        if not (valid := np.isfinite(before + after)).any():
            known = after[np.isfinite(after)]
            return cls(Counter(), known.min(initial=np.inf), known.max(initial=-np.inf))
        corner = max(box[0].start, box[1].start), box[2].start, box[3].start
        filled = np.where(valid, after, level := after[valid].mean())
        variance = local_variance(before, filled, model, corner)
        typical = np.sum(variance, where=valid) / valid.sum()
        sigma = np.sqrt(
            np.where(variance > 0, np.maximum(variance, _LEAST_VARIANCE * typical), np.inf)
        )
        removed = _without_defects(before - after, sigma, method)
        valid, before = np.isfinite(removed), after + removed
        correlation = standard_noise(model).correlation
        if model.variation:  # its level is rough, and leaves out the noisiest pixels
            white = residual_structure.white_level((removed / sigma).astype("f4"), correlation)
            raised = np.clip(white, 1, _MOST_RAISED)
            variance, sigma = variance * raised, sigma * np.sqrt(raised)
        checkpoint()
        scores = lost_structure.scores(before, after, np.where(variance > 0, sigma**2, 0), model)
        sums = lost_structure.sums(scores) | {
            "measured": valid.sum(),
            "raw": np.sum(before, where=valid),
            "residual": np.sum(removed, where=valid),
            "squared_residual": np.sum(removed**2, where=valid),
            "noise_variance": np.sum(variance, where=valid),
            "typical_variance": np.sum(model.variance(filled[..., ::3, ::3])),
            "assumed_variance": np.sum(models[1].variance(filled[..., ::3, ::3])),
        }
        checkpoint()
        unit = typical**0.5 or 1.0
        lost, image, spread = (
            one.astype(np.float32)
            for one in (removed / sigma, (filled - level) / unit, sigma / unit)
        )
        sums |= residual_structure.sums(lost, image, spread, correlation)
        known, contrast = np.nan_to_num(scores, posinf=1e3).max(axis=0), _contrast(filled)
        worst, amount = _most_lost(known)
        lively = len(known) // 2, *np.unravel_index(contrast.argmax(), contrast.shape)
        places = (
            _place(box, worst, _WORST_SIDE, amount, shown, after),
            _place(box, lively, _TYPICAL_SIDE, contrast.max(), shown, after),
        )
        return cls(sums, filled.min(), filled.max(), known.max(), *places)

    @classmethod
    def joined(cls, parts: Iterable["Residuals"]) -> "Residuals":
        every, total = list(parts), Counter[str]()
        for part in every:
            total.update(part.sums)
        worst = max(filter(None, (part.worst for part in every)), key=_score, default=None)
        typical = sorted(filter(None, (part.typical for part in every)), key=_score)
        return cls(
            total,
            min(part.lowest for part in every),
            max(part.highest for part in every),
            max(part.top_score for part in every),
            worst,
            typical[len(typical) // 2] if typical else None,
        )


def _score(place: Place) -> float:
    return place.score


def measured_block(piece: NDArray[Any]) -> Floats:
    """Return one channel's colours without alpha, and with NaN where a value marks missing data."""
    block = piece[: colour_count(len(piece))].astype(np.float64)
    if piece.dtype.kind == "f":
        block[~(np.abs(block) < NO_DATA)] = np.nan
    return block


def _without_defects(removed: Floats, sigma: Floats, method: Method) -> Floats:
    """Stripes and hot pixels that the user asked to remove are no lost structure."""
    if method.remove_hot_pixels:
        is_far = np.abs(removed) > _HOT * sigma
        is_alone = (
            ndimage.correlate(
                is_far.view(np.uint8), np.ones((1, 1, 3, 3), np.uint8), mode="constant"
            )
            < 3
        )
        removed = np.where(is_far & is_alone, np.nan, removed)
    for axis in (-2, -1) if method.remove_stripes else ():
        counts = np.isfinite(removed).sum(axis, keepdims=True)
        removed = removed - np.nansum(removed, axis, keepdims=True) / np.maximum(counts, 1)
    return removed


def _most_lost(scores: Floats) -> tuple[tuple[Any, ...], float]:
    """Pool them over the planes and around each pixel, since the highest is often mere chance."""
    excess = np.maximum(scores - _ORDINARY, 0) ** 2
    pooled = ndimage.uniform_filter(excess.sum(axis=0), _POOLED_SIDE, mode="constant")
    middle = np.unravel_index(pooled.argmax(), pooled.shape)
    rows, columns = around = centred(pooled.shape, (_POOLED_SIDE,) * 2, [*map(float, middle)])
    near = scores[:, *index_of(around)]
    plane, row, column = np.unravel_index(near.argmax(), near.shape)
    return (plane, rows[row], columns[column]), float(pooled.max())


def _contrast(block: Floats) -> Floats:
    """Return the local spread of the middle plane."""
    plane = block[:, block.shape[1] // 2].mean(axis=0)
    spread = np.abs(plane - np.median(plane))
    return ndimage.uniform_filter(spread, _TYPICAL_SIDE // 2, mode="constant")


def _place(
    box: Box, at: tuple[Any, ...], side: int, score: float, raw: Floats, result: Floats
) -> Place:
    """`at` is the plane, the row and the column within the box."""
    steps = *divmod(at[0], len(box[1])), *at[1:]
    around = index_of(centred(raw.shape[2:], (side, side), at[1:]))
    pixel = tuple(span[step] for span, step in zip(box, steps, strict=True))
    pictures = (block[:, at[0], *around].copy() for block in (raw, result))
    return Place(pixel, float(score), *pictures)
