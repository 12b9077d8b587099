"""Small seeded images. Their sharp edges and fine bars make any mere blur fail."""

import numpy as np
from scipy import ndimage

SIGMA = 10


def drawing(height=48, width=56):
    y, x = np.indices((height, width))
    image = 60.0 + 100 * (np.hypot(y % 48 - 20, x % 56 - 18) < 12)
    return image + 70 * ((x % 56 > 36) & (x % 6 < 3))


def movie(frames=6, height=48, width=56):
    return np.stack([np.roll(drawing(height, width), t // 2, axis=0) for t in range(frames)])


def noisy(clean, sigma=SIGMA, seed=0):
    return clean + np.random.default_rng(seed).standard_normal(np.shape(clean)) * sigma


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference, dtype=np.float64))))


def most_error(method):
    """The share of the noise that a method may leave on these scenes. A 3×3 median leaves 0.6."""
    return {"rnl": 0.27, "nlmeans": 0.47, "tv": 0.52, "nfpr": 0.42}.get(method, 0.38)


def texture(shape, width, contrast=2 * SIGMA, seed=5):
    field = ndimage.gaussian_filter(noisy(np.zeros(shape), seed=seed), width, axes=(-2, -1))
    return 100 + field * contrast / field.std()


def moved(image, shifts, side=64):
    """A movie of the image's middle, with its content at each of `shifts` along Y and X."""
    spectrum, (top, left) = np.fft.fft2(image), (np.array(image.shape) - side) // 2
    frames = (np.fft.ifft2(ndimage.fourier_shift(spectrum, shift)).real for shift in shifts)
    return np.stack([frame[top : top + side, left : left + side] for frame in frames])
