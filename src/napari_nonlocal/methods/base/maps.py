"""The diagnostic maps that more than one method makes."""

from dataclasses import dataclass

from napari_nonlocal.quality.lost_structure import SIGNIFICANT_SCORE


@dataclass(frozen=True)
class Map:
    """A diagnostic image, and how to show it."""

    name: str
    description: str
    colormap: str
    unit_power: int = 0  # 1 if in the data's units, 2 if in their square
    signed: bool = False
    limits: tuple[float, float] | None = None
    untouched: float = 0.0  # its value where nothing was denoised
    significant: float = 0.0  # values of a smaller size are not shown


RESIDUAL = Map(
    "residual",
    "Input minus result. It should look like noise.",
    "gray",
    unit_power=1,
    signed=True,
)
LOST_STRUCTURE = Map(
    "lost_structure",
    "The z-score of the residual over a few scales. Beyond ±4.5, something real was removed.",
    "berlin",
    limits=(-8, 8),
    significant=SIGNIFICANT_SCORE,
)
MASKED = Map(
    "masked",
    "1 where a pixel is no measurement and comes back unchanged: a fill, saturation, an outlier.",
    "gray",
    limits=(0, 1),
)
COMMON_MAPS = RESIDUAL, LOST_STRUCTURE, MASKED
RISK = Map(
    "risk",
    "The local mean squared error, estimated without a ground truth (SURE). Doubles the time.",
    "magma",
    unit_power=2,
)
RESIDUAL_NOISE = Map(
    "residual_noise",
    "Standard deviation of the noise that the averaging left.",
    "magma",
    unit_power=1,
)
