"""Which pixels the finest level's last filter averages into one pixel."""

from dataclasses import replace

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.pixel_weights import PixelWeights
from napari_nonlocal.methods.base.stage import Pixels, Stage, evaluate
from napari_nonlocal.methods.multiscale.chain import Chain
from napari_nonlocal.methods.multiscale.pointwise import WeightedMean
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

_IMPULSE = 100.0  # large against rounding
_BLOCK_REACH = 15, 0, 7, 7


def pixel_weights(chain: Chain, noise: StandardNoise, block: Block, pixel: Region) -> PixelWeights:
    """Given the pilot, the filter is linear and nearly symmetric: a pixel gives what it takes."""
    if noise != chain.preparation.noise:
        block = stabilise(block, noise)
    block, chain = block[:, :, None], replace(chain, axes=min(chain.axes, 1), levels=1)
    pixels = Pixels.of(block)
    working = chain.working(pixels)
    level = chain.estimators.level(working.stage, working.noise)
    groups, cosines = level.last_groups, level.estimates[0]
    estimate = working.undone(WeightedMean(groups) if groups else cosines)
    pilot = (groups or cosines).inputs[1]

    known: dict[Stage, Block] = {pixels: block}
    plain, struck = evaluate(estimate, known), block.copy()
    pixel.of(struck[:, :, 0])[...] += _IMPULSE
    response = evaluate(estimate, {pixels: struck, pilot: known[pilot]}) - plain
    weights = response.mean(axis=(0, 2))
    frames, _, rows, _ = groups.settings.radius if groups else _BLOCK_REACH
    search = Reach(frames * chain.axes, round(rows * chain.scale))
    return PixelWeights.within(weights / weights.sum(), pixel, search)
