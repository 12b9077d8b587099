"""Replacing hot and dead pixels, which are sharper than anything that passed through a lens."""

from dataclasses import dataclass

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.method import Filter
from napari_nonlocal.noise.local.lone_pixels import lone_pixels
from napari_nonlocal.noise.standard import StandardNoise

_OUTLIER = 3.5  # standard deviations of the noise


@dataclass(frozen=True)
class WithoutHotPixels:
    """Each lone outlier first becomes the median of its eight neighbours."""

    inner: Filter
    noise: StandardNoise

    @property
    def reach(self) -> Reach:
        return self.inner.reach.plus(Reach(0, 1))

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        places, medians = lone_pixels(block, self.noise, _OUTLIER)
        cleaned = block.copy()
        cleaned[places] = medians
        return self.inner(cleaned, region)
