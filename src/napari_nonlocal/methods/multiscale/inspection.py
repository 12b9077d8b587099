"""Which pixels the finest level's groups average into one pixel."""

from dataclasses import replace

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.pixel_weights import PixelWeights
from napari_nonlocal.methods.base.stage import Pixels, Stage, evaluate
from napari_nonlocal.methods.multiscale.chain import Chain
from napari_nonlocal.methods.multiscale.pointwise import WeightedMean
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

_IMPULSE = 100.0  # large against rounding


def pixel_weights(chain: Chain, noise: StandardNoise, block: Block, pixel: Region) -> PixelWeights:
    """Given the pilot, the filter is linear and nearly symmetric: a pixel gives what it takes."""
    if noise != chain.preparation.noise:
        block = stabilise(block, noise)
    block, chain = block[:, :, None], replace(chain, axes=min(chain.axes, 1), levels=1)
    pixels = Pixels(block.shape[1:], block.shape[1:])
    working = chain.working(pixels)
    groups = chain.pyramid(working.stage, working.noise)[0].last_groups
    estimate = working.undone(WeightedMean(groups))

    known: dict[Stage, Block] = {pixels: block}
    plain, struck = evaluate(estimate, known), block.copy()
    pixel.of(struck[:, :, 0])[...] += _IMPULSE
    response = evaluate(estimate, {pixels: struck, groups.pilot: known[groups.pilot]}) - plain
    weights = response.mean(axis=(0, 2))
    frames, _, rows, _ = groups.settings.radius
    search = Reach(frames, round(rows * chain.scale))
    return PixelWeights.within(weights / weights.sum(), pixel, search)
