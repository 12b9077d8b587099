"""DCT thresholding and collaborative filtering, at a working scale and over a temporal pyramid."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.methods.base.maps import RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import KEEP_EVENTS_HELP, Method, PixelWeights
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.motion.speed import MOTION
from napari_nonlocal.methods.multiscale import trust, tuning
from napari_nonlocal.methods.multiscale.chain import Chain
from napari_nonlocal.methods.multiscale.pyramid import (
    Effort,
    Estimators,
    frames_reached,
    levels_possible,
)
from napari_nonlocal.methods.shared.pipeline import Pipeline
from napari_nonlocal.methods.shared.preprocessing import Preprocessing
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.stages.stage import Stage

Value = TypeVar("Value")


def _as_tuple(value: Any) -> Any:
    if value is None:
        return ()
    return value if isinstance(value, list | tuple) else (value,)


def _checked_trust(text: str) -> str:
    return trust.to_text(trust.from_text(text))


ByChannel = Annotated[tuple[Value, ...], BeforeValidator(_as_tuple)]
WorkingScales = Annotated[
    ByChannel[Annotated[float, Field(ge=1, le=16)]],
    Field(
        description="Work on pixels this many times as wide. Raising it is faster and leaves less "
        "noise, but loses finer detail. One value, or one for each channel."
    ),
]
ColourScales = Annotated[
    ByChannel[Annotated[float, Field(ge=1, le=8)]],
    Field(
        description="For RGB: work on colour with pixels this many times as wide as those of "
        "luminance. From 2 it is faster, but fine detail may lose its colour."
    ),
]
TimeLevels = Annotated[
    ByChannel[Annotated[int, Field(ge=1, le=tuning.MOST_LEVELS)]],
    Field(
        description="How far to reach across frames: 1 for ±8, 2 for ±32, 3 for ±128. More leave "
        "less noise on what is still. One value, or one for each channel."
    ),
]
MaxShifts = Annotated[
    ByChannel[Annotated[int, Field(ge=0, le=tuning.LARGEST_SHIFT)]],
    Field(
        description="Follow what moves by up to so many pixels either way, among the frames that "
        "are combined. 0 follows nothing, and is faster. One value, or one for each channel."
    ),
]


def of_channel(method: Method, name: str, scene: Scene, otherwise: Any = None) -> Any:
    """Return one channel's value of a setting that may have one for each."""
    values = getattr(method, name)
    if len(values) not in (0, 1, scene.channels):
        raise ValueError(
            f"{name} has {len(values)} values, but the data have {scene.channels} channel(s). "
            "Give one value, or one for each channel."
        )
    return values[scene.number % len(values)] if values else otherwise


class MultiscaleBase(Method):
    """What `Auto` and `Multiscale` have in common."""

    _own_maps: ClassVar[tuple[Map, ...]] = (RESIDUAL_NOISE, MOTION)
    _most_axes: ClassVar[int] = 2

    effort: Effort = Field(default="normal", description="More effort is slower, and errs less.")
    keep_events: bool = Field(default=True, description=KEEP_EVENTS_HELP)
    keep_amplitudes: bool = Field(
        default=False,
        description="Keep the height of spots and transients, for measuring, and leave more noise.",
    )

    def _stabilises(self, channel: ChannelNoise) -> bool:
        """Photon counts are denoised as they are, unless they must be mixed or whitened first."""
        family, has_colours = channel.for_methods.family, len(channel.colours) > 1
        is_mixed = has_colours or bool(channel.for_methods.correlation.spectra)
        return channel.is_uneven or family == "gamma" or (family == "poisson" and is_mixed)


class Multiscale(MultiscaleBase):
    """What `Auto` runs, with every choice given. It measures nothing, so it repeats a recipe.

    DCT thresholding [1]_ gives a pilot estimate. Block matching and collaborative Wiener filtering
    then refine it twice, as in BM3D [2]_ and NL-Bayes [3]_. This is done on the frames and on their
    means of 4 and 16, and the estimates are aggregated with a weight for each radial subband.

    References
    ----------
    .. [1] G. Yu and G. Sapiro, "DCT image denoising: a simple and effective image denoising
           algorithm", Image Processing On Line 1, 2011. :DOI:`10.5201/ipol.2011.ys-dct`
    .. [2] K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
           transform-domain collaborative filtering", IEEE Trans. Image Processing 16(8), 2007.
           :DOI:`10.1109/TIP.2007.901238`
    .. [3] M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm",
           SIAM J. Imaging Sciences 6(3), 2013. :DOI:`10.1137/120874989`

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, nl.Multiscale(working_scale=1, refit=0.5))
    >>> print(np.std(result.image - truth) < 4)
    True
    """

    name: ClassVar[str] = "multiscale"
    title: ClassVar[str] = "Multiscale"
    hint: ClassVar[str] = "What Automatic runs, with the choices left to you."

    working_scale: WorkingScales = (1.0,)
    colour_scale: ColourScales = (1.0,)
    time_levels: TimeLevels = (tuning.MOST_LEVELS,)
    max_shift: MaxShifts = (0,)
    luminance_noise: ByChannel[Annotated[float, Field(ge=1, le=2)]] = Field(
        default=(1.0,),
        description="For RGB: the noise in luminance over that in a colour. Raising it smooths "
        "luminance more and colour less. Up to 1.73 in video.",
    )
    refit: ByChannel[Annotated[float, Field(ge=0, le=1)]] = Field(
        default=(0.0,),
        description="Debiasing: how far to raise clear detail until it fits the data, from 0 to 1.",
    )
    trust: Annotated[str, AfterValidator(_checked_trust)] | None = Field(
        default=None, description="The weight of each estimate in each subband, as auto records it."
    )

    def _levels(self, scene: Scene) -> int:
        wanted = of_channel(self, "time_levels", scene, tuning.MOST_LEVELS)
        return min(wanted, levels_possible(scene.shape[0]))

    def _chain(self, scene: Scene, preprocessing: Preprocessing) -> Chain:
        tables, maps = trust.from_text(self.trust or "").items(), self._maps_for(scene)
        shift = of_channel(self, "max_shift", scene, 0)
        return Chain(
            Pipeline(self, preprocessing, scene.volumetric, maps, is_default=True, moves=shift > 0),
            Estimators(scene.axes, self.effort, opponent=scene.colours > 1),
            scale=of_channel(self, "working_scale", scene, 1.0),
            colour_scale=of_channel(self, "colour_scale", scene, 1.0),
            levels=self._levels(scene),
            largest_shift=shift,
            luminance_noise=of_channel(self, "luminance_noise", scene, 1.0),
            debiasing=of_channel(self, "refit", scene, 0.0),
            tables={key[1:]: table for key, table in tables if key[0] == scene.number},
            keep_amplitudes=self.keep_amplitudes,
        )

    def _last_stage(self, scene: Scene, pixels: Stage) -> Stage:
        return self._chain(scene, Preprocessing.of_stack(self, scene)).last_stage(pixels)

    def _weights_at(self, scene: Scene, block: Block, pixel: Region) -> PixelWeights:
        return self._chain(scene, Preprocessing.of(self, scene.channel)).pixel_weights(block, pixel)

    @classmethod
    def _joined(cls, channels: Sequence[Method]) -> Method:
        settings = [one.model_dump() for one in channels]
        joined: dict[str, Any] = {}
        for name in (name for name, value in settings[0].items() if isinstance(value, tuple)):
            values = [one[name] for one in settings]
            joined[name] = values[0] if len(set(values)) == 1 else sum(values, ())
        tables = dict.fromkeys(one["trust"] for one in settings if one["trust"])
        return channels[0]._with(**joined, trust="|".join(tables) or None)

    def _summary(self, scene: Scene, across: str) -> str:
        scale = of_channel(self, "working_scale", scene, 1.0)
        parts = ["full resolution" if scale == 1 else f"1/{scale:g} of the resolution"]
        if not scene.axes:
            return parts[0] if scene.shape[:2] == (1, 1) else f"{parts[0]}, each plane alone"
        reach = min(frames_reached(self._levels(scene)), scene.shape[0] - 1)
        parts.append(f"±{reach} {'frames' if across[0] == 'T' else 'slices'}")
        if scene.across_slices:
            parts.append("across depth too")
        if shift := of_channel(self, "max_shift", scene):
            parts.append(f"motion followed by up to {shift} pixels")
        return ", ".join(parts)
