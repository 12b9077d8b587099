"""The best general choice, which may improve between releases."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.auto import persistence
from napari_nonlocal.methods.auto.colour import luminance_noise
from napari_nonlocal.methods.auto.sample import Specimen, detail
from napari_nonlocal.methods.auto.scale import working_scale
from napari_nonlocal.methods.auto.shake import shake
from napari_nonlocal.methods.auto.weighing import fitted_weights
from napari_nonlocal.methods.base.boxes import Box, centred
from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.base.method import KEEP_EVENTS_HELP, Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.multiscale import method as multiscale
from napari_nonlocal.methods.multiscale import trust
from napari_nonlocal.methods.multiscale.alignment import aligned, watched
from napari_nonlocal.methods.multiscale.levels import Effort
from napari_nonlocal.methods.multiscale.method import Multiscale, of_channel
from napari_nonlocal.methods.multiscale.preparing import Preparation

# By the number of axes that are denoised across.
_SURVEY_CROPS = (1, 1, 512, 512), (16, 1, 96, 96), (8, 8, 64, 64)
_RUNS = {1: (128, 1, 160, 160), 2: (48, 8, 96, 96)}
_SURVEY_PIXELS = 1_100_000, 750_000, 1_100_000
_PLAINEST: dict[str, Any] = {"working_scale": 1, "time_levels": 1, "max_shift": 0}


class Auto(Method):
    """Measures the specimen and chooses the settings of `Multiscale`, which the recipe records."""

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Automatic"
    hint: ClassVar[str] = "The best general choice; adapts to the specimen and keeps brief events."
    _own_maps: ClassVar[tuple[Map, ...]] = Multiscale._own_maps
    _most_axes: ClassVar[int] = 2

    effort: Effort = Field(default="normal", description=multiscale.EFFORT_HELP)
    keep_events: bool = Field(default=True, description=KEEP_EVENTS_HELP)
    keep_amplitudes: bool = Field(default=False, description=multiscale.KEEP_AMPLITUDES_HELP)
    working_scale: multiscale.WorkingScales = ()
    time_levels: multiscale.TimeLevels = ()
    max_shift: multiscale.MaxShifts = ()

    def _specimen(self, scene: Scene) -> Specimen:
        return Specimen(scene, Preparation.of(scene, self.remove_stripes, self.remove_hot_pixels))

    def _helpful_axes(self, scene: Scene) -> tuple[bool, bool]:
        return persistence.helpful_axes(self._specimen(scene))

    def _resolve(self, scene: Scene) -> Method:
        given = {name: of_channel(name, getattr(self, name), scene, None) for name in _PLAINEST}
        specimen = self._specimen(scene)
        survey = specimen.survey(_SURVEY_CROPS[scene.axes], _SURVEY_PIXELS[scene.axes])
        if not survey:
            settings = {name: value or _PLAINEST[name] for name, value in given.items()}
            return Multiscale(**self.model_dump() | settings)

        blocks, coarser = list(survey.values()), []
        levels, shift = given["time_levels"], given["max_shift"]
        if scene.axes:
            run, shift = _steadied_run(specimen, survey, shift, self.effort)
            coarser = persistence.binned_runs(run, specimen.noise, levels)
        views = [(blocks, specimen.noise), *(([block[:, :16]], noise) for block, noise in coarser)]
        chosen: dict[str, Any] = {
            "working_scale": given["working_scale"]
            or min(working_scale(specimen, *view, self.strength) for view in views),
            "time_levels": levels or 1 + len(coarser),
            "max_shift": shift or 0,
            "luminance_noise": luminance_noise(blocks, specimen.noise) if scene.colours > 1 else 1,
        }
        method = Multiscale(**self.model_dump() | chosen)
        if self.effort == "fast":  # it makes one estimate, so there is nothing to weigh
            return method
        chain = method._chain(scene, specimen.preparation)
        tables, refit = fitted_weights(specimen, chain, [run] if scene.axes else blocks)
        text = trust.to_text({(scene.number, *at): table for at, table in tables.items()})
        return method._with(trust=text, refit=refit)


def _steadied_run(
    specimen: Specimen, survey: dict[Box, Block], largest: int | None, effort: Effort
) -> tuple[Block, int]:
    """Many frames of the place with the most structure, aligned if they shake; and by how much."""
    scene = specimen.scene
    richest = max(survey, key=lambda box: float(np.std(detail(survey[box][:1, ::4]))))
    box = centred(
        scene.shape, _RUNS[scene.axes], [(span.start + span.stop) / 2 for span in richest]
    )
    if largest == 0:
        return specimen.read([box])[0], 0
    run, middle = specimen.read([box, (box[0], *watched(scene.shape))])
    shifts = shake(specimen, middle, effort)
    if shifts is None:
        return run, largest or 0
    largest = largest or math.ceil(1.3 * np.abs(shifts).max()) + 1
    return aligned(run, shifts), largest
