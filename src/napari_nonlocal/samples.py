"""Simulated fluorescence with its ground truth, so that examples need no download."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.noise.models import PoissonGaussian

CAMERA = PoissonGaussian(gain=2.0, offset=100.0, read_sigma=3.0)

Image = NDArray[np.float64]


@dataclass(frozen=True)
class Sample:
    name: str
    noisy: NDArray[np.uint16]
    truth: NDArray[np.float32]
    axes: str
    scale: tuple[float, ...]
    units: tuple[str, ...]


def time_lapse() -> Sample:
    """Crawling cells with nuclei, swaying filaments and travelling vesicles, bleaching slowly."""
    rng = np.random.default_rng(1)
    frames, side = 24, 256
    centres = [(62, 66), (72, 186), (186, 70), (184, 190)]
    cells = [_Cell(rng, np.array(centre, float)) for centre in centres]
    photons = np.stack([sum(cell.draw(t, side) for cell in cells) for t in range(frames)])
    bleaching = np.exp(-np.arange(frames) / 200)[:, None, None]
    photons = ndimage.gaussian_filter(photons, (0, 1.1, 1.1)) * bleaching + 1.5
    return Sample("Cells", *_record(photons, rng), "TYX", (2.0, 0.16, 0.16), ("s", "µm", "µm"))


def z_stack() -> Sample:
    """Nuclei with a bright envelope, mottled chromatin and a few foci."""
    rng = np.random.default_rng(2)
    shape = (32, 192, 192)
    z, y, x = np.indices(shape)
    chromatin = _texture(rng, shape, (1.2, 2.2, 2.2))
    wobble = 0.03 * _texture(rng, shape, (6, 12, 12))
    photons = np.zeros(shape)
    for centre in [(15, 48, 52), (17, 56, 138), (14, 140, 46), (16, 136, 134)]:
        radii = rng.uniform((9, 30, 30), (12, 40, 40))
        squares = [((at - c) / r) ** 2 for at, c, r in zip((z, y, x), centre, radii, strict=True)]
        radius = np.sqrt(sum(squares)) + wobble
        photons += (radius < 1) * np.maximum(8 + 3.5 * chromatin, 1)
        photons += 22 * np.exp(-(((radius - 1) / 0.05) ** 2))
        foci = np.rint(centre + rng.uniform(-0.5, 0.5, (14, 3)) * radii).astype(int)
        photons[tuple(foci.T)] += rng.uniform(300, 800, len(foci))
    photons = ndimage.gaussian_filter(photons, (1.0, 1.2, 1.2)) + 1.5
    return Sample("Nuclei", *_record(photons, rng), "ZYX", (0.4, 0.16, 0.16), ("µm",) * 3)


class _Cell:
    def __init__(self, rng: np.random.Generator, centre: Image) -> None:
        self.centre, self.velocity = centre, rng.normal(0, 0.25, 2)
        self.lobes = rng.uniform((0.03, 0, -0.05), (0.1, 2 * np.pi, 0.05), (4, 3))
        self.texture = _texture(rng, (256, 256), 2.5)
        self.filaments = rng.uniform((0, -0.7, 0), (2 * np.pi, 0.7, 2 * np.pi), (16, 3))
        self.vesicles = rng.uniform((0.4, -0.006, 120), (0.85, 0.006, 300), (16, 3))

    def _outline(self, angle: Image, t: int) -> Image:
        waves = (
            size * np.cos(order * angle + phase + speed * t)
            for order, (size, phase, speed) in enumerate(self.lobes, start=2)
        )
        return 50 * (1 + sum(waves, np.zeros_like(angle)))

    def draw(self, t: int, side: int) -> Image:
        centre = self.centre + self.velocity * t
        y, x = np.indices((side, side)) - centre[:, None, None]
        radius = np.hypot(y, x) / self._outline(np.arctan2(y, x), t)
        texture = ndimage.shift(self.texture, self.velocity * t, order=1, mode="nearest")
        image = (radius < 1) * (4 + 0.7 * texture + 5 * radius**12)
        image += (np.hypot(y / 14, x / 18) < 1) * (11 + 3 * texture)

        def place(reach: Image, angle: Image, brightness: float) -> None:
            distance = reach * self._outline(angle, t)
            points = centre[:, None] + distance * [np.sin(angle), np.cos(angle)]
            np.add.at(image, tuple(np.rint(points).astype(int).clip(0, side - 1)), brightness)

        along = np.linspace(0.33, 0.97, 120)
        for (start, bend, phase), (reach, speed, brightness) in zip(
            self.filaments, self.vesicles, strict=True
        ):
            course = start + (bend + 0.08 * np.sin(phase + 0.12 * t)) * along**2
            place(along, course, 6.5)
            position = np.array([reach + speed * t])
            place(position, np.interp(position, along, course), brightness)
        return np.maximum(image, 0)


def _texture(
    rng: np.random.Generator, shape: tuple[int, ...], correlation_area: float | tuple[float, ...]
) -> Image:
    field = ndimage.gaussian_filter(rng.standard_normal(shape), correlation_area, mode="wrap")
    return field / field.std()


def _record(
    photons: Image, rng: np.random.Generator
) -> tuple[NDArray[np.uint16], NDArray[np.float32]]:
    counts = CAMERA.gain * rng.poisson(photons) + rng.normal(0, CAMERA.read_sigma, photons.shape)
    truth = CAMERA.gain * photons + CAMERA.offset
    return np.rint(counts + CAMERA.offset).astype(np.uint16), truth.astype(np.float32)
