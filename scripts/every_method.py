"""Run every method on a few small inputs, to hold one processor's results against another's."""

import argparse
import platform
import sys
import warnings

import numpy as np

import napari_nonlocal as nl
from napari_nonlocal.methods.registry import METHODS
from tests.scenes import SIGMA, drawing, moved, movie, noisy, rms, texture

# Sums are rounded in another order, which can tip a threshold or the choice among equal patches.
MOST_DIFFERENCE = 0.01  # RMS, in σ of the noise


def cases():
    """Yield a name, the noisy data, the method, and the other arguments."""
    known, rng = {"noise": nl.Gaussian(SIGMA)}, np.random.default_rng(0)
    counts = rng.poisson(movie(8) * SIGMA**2 / 100).astype(np.uint16)
    for name in METHODS:
        yield f"{name}, a frame", noisy(drawing()), name, known
        yield f"{name}, a movie of counts", counts, name, {"noise": nl.Poisson()}
    pan = noisy(moved(texture((128, 128), 1.5), np.outer(np.arange(8), (0.6, -1.4)), 48))
    colour = noisy(np.stack([drawing(), drawing()[::-1], drawing()[:, ::-1]], axis=-1))
    yield "nlmeans, blockwise", noisy(drawing()), nl.NLMeans(averaging="blockwise"), known
    yield "rnl, following motion", pan, nl.RNL(follow_motion=True), known
    yield "multiscale, following motion", pan, nl.Multiscale(max_shift=16), known
    yield "auto, in colour", colour, nl.Auto(colour_scale=2), known | {"axes": "YXS"}
    for effort in ("fast", "normal", "best"):
        yield f"auto, blind, {effort}", noisy(movie(8, 96, 112)), nl.Auto(effort=effort), {}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", help="where to store the results, as .npz")
    parser.add_argument("--like", help="the results of another processor")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nl.DataWarning)
    others, results, apart = arguments.like and np.load(arguments.like), {}, []
    for name, data, method, options in cases():
        results[name] = nl.denoise(data, method, **options).image
        if others:
            difference = (results[name] - others[name]) / SIGMA
            print(f"{name}: RMS {rms(difference):.1e}σ, at most {abs(difference).max():.1e}σ")
            apart += [] if rms(difference) <= MOST_DIFFERENCE else [name]
    np.savez(arguments.output, **results)
    if apart:
        sys.exit(f"These differ on {platform.machine()}: {'; '.join(apart)}")
    print(f"{len(results)} results on {platform.machine()}{' agree' if others else ''}.")


if __name__ == "__main__":
    main()
