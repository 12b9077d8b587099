"""Replacing hot and dead pixels, which are sharper than anything that passed through a lens."""

from dataclasses import dataclass

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.method import Filter
from napari_nonlocal.noise.local.lone_pixels import lone_pixels
from napari_nonlocal.noise.standard import StandardNoise

_OUTLIER = 3.5  # standard deviations of the noise


def without_hot_pixels(block: Block, noise: StandardNoise) -> Block:
    """Each lone outlier becomes the median of its eight neighbours."""
    places, medians = lone_pixels(block, noise, _OUTLIER)
    cleaned = block.copy()
    cleaned[places] = medians
    return cleaned


@dataclass(frozen=True)
class WithoutHotPixels:
    inner: Filter
    noise: StandardNoise

    @property
    def reach(self) -> Reach:
        return self.inner.reach.plus(Reach(0, 1))

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        return self.inner(without_hot_pixels(block, self.noise), region)
