"""The diagnostic maps that more than one method makes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Map:
    """A diagnostic image, and how to show it."""

    name: str
    description: str
    colormap: str
    in_data_units: bool = False
    signed: bool = False
    limits: tuple[float, float] | None = None
    untouched: float = 0.0  # its value where nothing was denoised


RESIDUAL = Map(
    "residual",
    "Input minus result. It should look like noise.",
    "gray",
    in_data_units=True,
    signed=True,
)
RESIDUAL_NOISE = Map(
    "residual_noise",
    "Standard deviation of the noise that the averaging left.",
    "magma",
    in_data_units=True,
)
