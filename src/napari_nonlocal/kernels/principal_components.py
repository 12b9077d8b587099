"""PCA of overlapping square blocks of a movie: spatial components, and their time courses.

Movies are (frames, height, width), with a vector to spare at the end of each row. Each row of a
block is one vector, of which a mask picks the lanes that count. `corners` are flat, as
(frames, blocks), so that a block can follow the motion.
"""

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.machine.lanes import total
from napari_nonlocal.kernels.machine.simd import LANES, add, load, maximum, splat, sqrt, store
from napari_nonlocal.kernels.region import Block, Integers


@kernel
def standard_changes(
    movie: Block,
    corners: Integers,
    mask: Block,
    nlf: tuple[float, float],
    changes: Block,
    means: Block,
    sigmas: Block,
    grams: Block,
) -> None:
    """For each block: its frames less their mean, in σ; and the products between those frames.

    Each is the sum of two frames of `movie`, which halves the work. `nlf` is the noise's least
    variance and its variance for each count.
    """
    frames, width, plane = len(movie) // 2, movie.shape[2], movie.shape[1] * movie.shape[2]
    length = means.shape[1]
    for block in range(corners.shape[1]):
        own = changes[block]
        for x in range(0, length, LANES):
            row, mean = x // LANES * width, splat(0.0)
            for frame in range(frames):
                pair = load(movie, 2 * frame * plane + corners[2 * frame, block] + row)
                pair += load(movie, (2 * frame + 1) * plane + corners[2 * frame + 1, block] + row)
                store(own, frame * length + x, pair)
                mean += pair
            mean *= 1 / frames
            sigma = sqrt(maximum(mean * nlf[1], nlf[0]))
            store(means[block], x, mean)
            store(sigmas[block], x, sigma)
            scale = load(mask, 0) / sigma
            for frame in range(frames):
                store(own, frame * length + x, (load(own, frame * length + x) - mean) * scale)
        for first in range(frames):
            for second in range(first + 1):
                product = splat(0.0)
                for x in range(0, length, LANES):
                    product += load(own, first * length + x) * load(own, second * length + x)
                grams[block, first, second] = grams[block, second, first] = total(product)


@kernel
def combine_frames(weights: Block, changes: Block, counts: Integers, components: Block) -> None:
    """components[block, :count] = weights[block, :count] @ changes[block]."""
    length = changes.shape[2]
    for block, count in enumerate(counts):
        for component in range(count):
            for x in range(0, length, LANES):
                pixels = splat(0.0)
                for frame in range(changes.shape[1]):
                    change = load(changes[block], frame * length + x)
                    pixels += change * weights[block, component, frame]
                store(components[block], component * length + x, pixels)


@kernel
def project(
    noisy: Block,
    estimate: Block,
    corners: Integers,
    nlf: tuple[float, float],
    means: Block,
    projectors: Block,
    counts: Integers,
    of_noisy: Block,
    of_estimate: Block,
    variances: Block,
) -> None:
    """Fill the last three, of (frames, courses). The variances are those of the noisy courses."""
    width, plane, length = noisy.shape[2], noisy.shape[1] * noisy.shape[2], means.shape[1]
    for frame in range(len(noisy)):
        course = 0
        for block, corner in enumerate(corners[frame]):
            for component in range(counts[block]):
                measured, estimated, variance = splat(0.0), splat(0.0), splat(0.0)
                for x in range(0, length, LANES):
                    at = frame * plane + corner + x // LANES * width
                    projector = load(projectors[block], component * length + x)
                    mean = load(means[block], x)
                    pixels = load(estimate, at)
                    measured += projector * (load(noisy, at) - mean)
                    estimated += projector * (pixels - mean)
                    variance += projector * projector * maximum(pixels * nlf[1], nlf[0])
                of_noisy[frame, course] = total(measured)
                of_estimate[frame, course] = total(estimated)
                variances[frame, course] = total(variance)
                course += 1


@kernel
def add_courses(
    courses: Block, corners: Integers, components: Block, counts: Integers, movie: Block
) -> None:
    """Add each of (frames, courses) times its component."""
    width, plane, length = movie.shape[2], movie.shape[1] * movie.shape[2], components.shape[2]
    for frame in range(len(movie)):
        course = 0
        for block, corner in enumerate(corners[frame]):
            for component in range(counts[block]):
                amount = courses[frame, course]
                if amount != 0:
                    for x in range(0, length, LANES):
                        at = frame * plane + corner + x // LANES * width
                        add(movie, at, load(components[block], component * length + x) * amount)
                course += 1
