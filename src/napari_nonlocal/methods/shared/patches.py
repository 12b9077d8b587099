"""What NL-means and R-NL share: their windows, and the distance between patches of pure noise."""

from typing import Annotated

import numpy as np
from pydantic import Field

from napari_nonlocal.kernels.patch_loops.distances import GAMMA, GAUSSIAN, POISSON
from napari_nonlocal.kernels.region import Floats, Halo
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.settings import OddSize
from napari_nonlocal.methods.shared.filtering import FilterMethod
from napari_nonlocal.noise.covariance import covariance_along_line

SEARCH_HELP = "Width of the search window, in pixels. A wider one smooths more, and is slower."
METRICS = {"gaussian": GAUSSIAN, "poisson": POISSON, "gamma": GAMMA}

PATCH_HELP = "Width of a patch, in pixels. Wider ones resist noise, but find fewer matches."
PatchSize = Annotated[OddSize, Field(ge=1, le=21, description=PATCH_HELP)]


class PatchMethod(FilterMethod):
    patch_size: PatchSize = 7
    search_size: OddSize | None = Field(
        default=None,
        ge=1,
        le=101,
        description=f"{SEARCH_HELP} Automatic: 21 in 2D, 7 across frames.",
    )
    patch_depth: OddSize = Field(
        default=5,
        ge=1,
        le=15,
        description="Frames or slices in a patch. More give less flicker; 1 gives 2D patches.",
    )
    search_depth: OddSize = Field(
        default=9,
        ge=1,
        le=41,
        description="Frames or slices in the search window. More leave less noise, and are slower.",
    )

    def _windows(self, scene: Scene) -> tuple[Halo, Halo]:
        """Return half the size of the patch and of the search window."""
        if not scene.volumetric:
            return Halo(0, self.patch_size // 2), Halo(0, (self.search_size or 21) // 2)
        search_size = self.search_size or (7 if self.search_depth > 1 else 21)
        return (
            Halo(self.patch_depth // 2, self.patch_size // 2),
            Halo(self.search_depth // 2, search_size // 2),
        )


def noise_distances(
    scene: Scene,
    patch: Halo,
    prefilter: tuple[float, ...] = (1.0,),
    window: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the distance between two patches of noise.

    There is one value for each depth of patch from 1 up, since the ends of a stack cut patches
    short. The distance is a quadratic form of Gaussian values, so both follow from a covariance.
    """
    size = 2 * patch.lateral + 1
    window = np.ones((size, size)) if window is None else window
    y = covariance_along_line(size, scene.noise.correlation.y, prefilter)
    x = covariance_along_line(size, scene.noise.correlation.x, prefilter)
    t = covariance_along_line(2 * patch.depth + 1, (), prefilter if patch.depth else (1.0,))
    depths = np.arange(1, len(t) + 1)
    traces = scene.colours * depths * t[0, 0] * y[0, 0] * x[0, 0] * window.sum()
    in_plane = scene.colours * np.sum(window * (y**2 @ window @ x**2))
    squares = in_plane * np.array([np.sum(t[:depth, :depth] ** 2) for depth in depths])
    unit = scene.noise.nlf.quadratic or 1.0  # gamma distances are relative to the intensity
    return 2 * unit * traces, unit * np.sqrt(8 * squares)
