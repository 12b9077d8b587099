"""The best general choice, which may improve between releases."""

from typing import Any, ClassVar

import numpy as np

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.auto import persistence
from napari_nonlocal.methods.auto.aggregation import fitted_weights
from napari_nonlocal.methods.auto.colour import colour_scale, luminance_noise
from napari_nonlocal.methods.auto.motion import distance_moved, shift_to_allow
from napari_nonlocal.methods.auto.sample import Sampler, structure
from napari_nonlocal.methods.auto.working_scale import working_scale
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.multiscale import method as multiscale
from napari_nonlocal.methods.multiscale import trust, tuning
from napari_nonlocal.methods.multiscale.method import Multiscale, MultiscaleBase
from napari_nonlocal.methods.shared.preprocessing import Preprocessing
from napari_nonlocal.stages.box import Box, centred

_WITHOUT_SAMPLE: dict[str, Any] = {
    "working_scale": 1,
    "colour_scale": 1,
    "time_levels": 1,
    "max_shift": 0,
}


class Auto(MultiscaleBase):
    """The default: it measures the specimen, and chooses the settings of `Multiscale`.

    On a bounded sample it finds the axes that help, the working scale, how far to reach in time,
    and whether to follow motion. It then fits the weight of each estimate by Monte-Carlo
    SURE [1]_. The result's recipe records every choice. Its results may improve between releases.

    References
    ----------
    .. [1] S. Ramani, T. Blu and M. Unser, "Monte-Carlo SURE: a black-box optimization of
           regularization parameters for general denoising algorithms", IEEE Trans. Image
           Processing 17(9), 2008. :DOI:`10.1109/TIP.2008.2001404`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.Auto(effort="best"))
    >>> print(np.std(result.image - truth) < 3)
    True
    """

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Automatic"
    hint: ClassVar[str] = "The best general choice; adapts to the specimen and keeps brief events."

    working_scale: multiscale.WorkingScales = ()
    colour_scale: multiscale.ColourScales = ()
    time_levels: multiscale.TimeLevels = ()
    max_shift: multiscale.MaxShifts = ()

    def _helpful_axes(self, scene: Scene) -> tuple[bool, bool]:
        sampler = Sampler(scene, Preprocessing.of_stack(self, scene))
        return persistence.helpful_axes(sampler, self.effort)

    def _resolve(self, scene: Scene) -> Method:
        given = {name: multiscale.of_channel(self, name, scene) for name in _WITHOUT_SAMPLE}
        sampler = Sampler(scene, Preprocessing.of_stack(self, scene))
        crops = sampler.crops(tuning.SAMPLE_CROPS[scene.axes], tuning.SAMPLE_PIXELS[scene.axes])
        if not crops:
            settings = {name: value or _WITHOUT_SAMPLE[name] for name, value in given.items()}
            return Multiscale(**self.model_dump() | settings)

        blocks, coarser = list(crops.values()), []
        levels, shift = given["time_levels"], given["max_shift"]
        distance = 0.0
        if scene.axes:
            run = _long_run(sampler, crops)
            distance = distance_moved(sampler, run, self.effort) if shift is None else 0
            largest = shift or shift_to_allow(distance, 1)
            coarser = persistence.binned_runs(run, sampler.noise, levels, largest)
        views = [(blocks, sampler.noise), *(([block[:, :16]], noise) for block, noise in coarser)]
        scales = (working_scale(sampler, *view, self.strength) for view in views)
        scale = given["working_scale"] or min(scales)
        shared = luminance_noise(blocks, sampler.noise) if scene.colours > 1 else 1
        factors = (colour_scale(sampler, *view, self, scale, shared) for view in views)
        chosen: dict[str, Any] = {
            "working_scale": scale,
            "colour_scale": given["colour_scale"] or min(factors),
            "time_levels": levels or 1 + len(coarser),
            "max_shift": shift or shift_to_allow(distance, scale),
            "luminance_noise": shared,
        }
        method = Multiscale(**self.model_dump() | chosen)
        if self.effort == "fast":  # it makes one estimate, so there is nothing to weigh
            return method
        chain = method._chain(scene, sampler.preprocessing)
        tables, refit = fitted_weights(sampler, chain, [run] if scene.axes else blocks)
        text = trust.to_text({(scene.number, *at): table for at, table in tables.items()})
        return method._with(trust=text, refit=refit)


def _long_run(sampler: Sampler, crops: dict[Box, Block]) -> Block:
    """Read many frames of the place with the most structure."""
    shape, sides = sampler.scene.shape, tuning.LONG_CROPS[sampler.scene.axes]
    richest = max(crops, key=lambda box: float(np.std(structure(crops[box][:1, ::4]))))
    box = centred(shape, sides, [(span.start + span.stop) / 2 for span in richest])
    return sampler.read([box])[0]
