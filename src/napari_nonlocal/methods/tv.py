"""Total-variation denoising (Rudin, Osher and Fatemi 1992), with each noise model's likelihood."""

from dataclasses import dataclass
from typing import ClassVar

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.kernels.total_variation import NoiseLevelFunction, minimise_total_variation
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared.filtering import Filter, FilterMethod
from napari_nonlocal.stages.stage import IMAGE, Fields

_BINOMIAL = (1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16)


class TV(FilterMethod):
    """The image of least total variation that is close to the data.

    It is the model of [1]_, with the likelihood of each kind of noise (eq. 24, 29 and 31 of [2]_).
    It gives flat regions with sharp edges, which suits a threshold, but it flattens texture.

    References
    ----------
    .. [1] L. Rudin, S. Osher and E. Fatemi, "Nonlinear total variation based noise removal
           algorithms", Physica D 60, 1992. :DOI:`10.1016/0167-2789(92)90242-F`
    .. [2] C. Sutour, C.-A. Deledalle and J.-F. Aujol, "Adaptive regularization of the NL-means:
           application to image and video denoising", IEEE Trans. Image Processing 23(8), 2014.
           :DOI:`10.1109/TIP.2014.2329448`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.TV(strength=1.5))
    >>> print(np.std(result.image - truth) < 5)
    True
    """

    name: ClassVar[str] = "tv"
    title: ClassVar[str] = "Total variation"
    hint: ClassVar[str] = "Flat regions with sharp edges; flattens texture and dims small spots."

    def _prepare(self, scene: Scene) -> Filter:
        fidelity = 2.0 if scene.volumetric else 1.2
        fidelity /= self.strength * scene.noise.correlation_area**0.25
        halo = Halo(12, 12) if scene.volumetric else Halo(0, 24)
        return _TVFilter(halo, scene.noise.nlf, fidelity)


@dataclass(frozen=True)
class _TVFilter:
    halo: Halo
    nlf: NoiseLevelFunction
    fidelity: float

    def __call__(self, block: Block, region: Region) -> Fields:
        # A noisy pixel's own value would give bright pixels more say, and raise the mean.
        intensity = None if self.nlf.is_constant else smooth(block, _BINOMIAL)
        image = minimise_total_variation(
            block, self.fidelity, self.nlf, depth_weight=1, iterations=60, intensity=intensity
        )
        return {IMAGE: region.of(image)}
