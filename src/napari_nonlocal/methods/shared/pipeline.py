"""Every method is preprocess, estimate, postprocess. This joins the first and the last to it."""

from dataclasses import dataclass, field

from napari_nonlocal.methods.base.maps import LOST_STRUCTURE, MASKED, RESIDUAL, Map
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared import postprocessing
from napari_nonlocal.methods.shared.events import SPOT_SCORE, SPOT_SCORE_IN_A_PLANE, WithEvents
from napari_nonlocal.methods.shared.means import WithLocalMeans, with_coarse_means
from napari_nonlocal.methods.shared.preprocessing import Preprocessed, Preprocessing
from napari_nonlocal.methods.shared.stripes import WithoutStripes
from napari_nonlocal.stages.stage import Stage, colour_count


def last_stage(method: Method, scene: Scene, pixels: Stage) -> Stage:
    """Chain all the stages of one channel. The last one's fields are the image and its maps."""
    if scene.channel.colours:
        return method._last_stage(scene, pixels)
    return Pipeline.of(method, scene).output(pixels)


@dataclass(frozen=True)
class Pipeline:
    """The steps around the estimate, with one channel's settings."""

    method: Method
    preprocessing: Preprocessing
    volumetric: bool
    maps: tuple[Map, ...]
    is_default: bool = False  # it leaves less noise, so it keeps means and events more warily
    moves: bool = False  # if so, the frames around a pixel are no evidence of a flash
    limits: tuple[float, float] | None = None
    # Maps that do not come from the estimate, and are computed apart from it.
    given: dict[Map, Stage] = field(default_factory=dict)

    @classmethod
    def of(cls, method: Method, scene: Scene) -> "Pipeline":
        preprocessing = Preprocessing.of(method, scene.channel)
        return cls(method, preprocessing, scene.volumetric, method._maps_for(scene))

    def corrected(self, noisy: Stage, estimate: Stage) -> Stage:
        """Add the corrections that work in the estimate's own units: events, and local means."""
        noise = self.preprocessing.noise
        if self.method.keep_events:
            threshold = SPOT_SCORE if self.volumetric or self.is_default else SPOT_SCORE_IN_A_PLANE
            across_frames = self.volumetric and not self.moves
            estimate = WithEvents(noisy, estimate, noise, across_frames, threshold)
        # Within one plane of Gaussian noise, nothing favours a brighter or a darker result.
        may_shift = self.volumetric or noise.family != "gaussian"
        is_kept_later = self.is_default or self.preprocessing.stabilises
        if self.method.keep_mean and may_shift and not is_kept_later:
            estimate = WithLocalMeans(noisy, estimate, self.preprocessing.channel.noises)
        return estimate

    def postprocessed(self, data: Preprocessed, estimate: Stage, maps: dict[Map, Stage]) -> Stage:
        """Take a corrected estimate, and the method's own maps, to the data's units."""
        stabilises, noises = self.preprocessing.stabilises, self.preprocessing.channel.noises
        lost = postprocessing.LostStructure(data.noisy, estimate, self.preprocessing.noise)
        image = postprocessing.Destabilised(estimate, data) if stabilises else estimate
        if self.method.keep_mean and self.is_default:
            variance = postprocessing.NoiseVariance.of(image, data)
            image = with_coarse_means(data.standard, image, variance, noises[0])
        elif self.method.keep_mean and stabilises:  # which shifts the mean too
            image = WithLocalMeans(data.standard, image, noises)

        maps = maps | self.given | {LOST_STRUCTURE: lost, MASKED: data.masked}
        variance = postprocessing.NoiseVariance.of(image, data)
        for entry in maps:
            if entry.unit_power and stabilises:
                maps[entry] = postprocessing.Rescaled(maps[entry], variance, entry.unit_power)
        measured = tuple(maps[entry] for entry in self.maps if entry != RESIDUAL)
        return self.output(data.pixels, image, (data.masked, *measured))

    def output(
        self, pixels: Stage, image: Stage | None = None, measured: tuple[Stage, ...] = ()
    ) -> Stage:
        settings, base = self.preprocessing, pixels
        if settings.remove_stripes and len(settings.channel.colours) < colour_count(pixels.colours):
            base = WithoutStripes(pixels)
        return postprocessing.Postprocessed(
            pixels, base, settings, self.maps, image, measured, self.limits
        )
