"""The manual's before-and-after pictures, and its diagram.

The real images are from NEUBIAS/training-resources, under CC BY 4.0.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import read
from benchmarks.noise import quietly

IMAGES = Path(__file__).parents[1] / "docs/images"
CREDIT = "NEUBIAS/training-resources, CC BY 4.0"


def save(figure, name):
    """With a palette, which makes the file a third of the size."""
    figure.savefig(IMAGES / name, dpi=100)
    with Image.open(IMAGES / name) as picture:
        picture.convert("RGB").quantize().save(IMAGES / name, optimize=True)


def show(axes, image, limits, title=""):
    axes.imshow(image, cmap="gray", vmin=limits[0], vmax=limits[1], interpolation="nearest")
    axes.set(title=title, xticks=[], yticks=[])


def before_and_after(name, *pairs, credit=CREDIT, white=99.8):
    """Each pair has one contrast. Several go side by side, with the raw ones above."""
    (height, width), count = pairs[0][0].shape, len(pairs)
    rows, columns = (1, 2) if count == 1 else (2, count)
    figure = Figure(
        (7, 7 / columns * rows * height / width + 0.25 * (rows + 1)), layout="constrained"
    )
    panels = figure.subplots(rows, columns).reshape(2, count).T
    for own, pair in zip(panels, pairs, strict=True):
        limits = np.percentile(pair[1], (0.1, white))
        for axes, image, title in zip(own, pair, ("Raw", "Denoised"), strict=True):
            show(axes, image, limits, title)
    figure.supxlabel(credit, fontsize=8, x=0.99, ha="right")
    save(figure, name)


def denoised(raw, axes, place, method=None):
    return raw[place], quietly(nl.denoise, raw, method, axes=axes).image[place]


def calcium_movie(frames=400, side=96, cells=12):
    """Return simulated photon counts of neurons that fire, and the label of each."""
    rng, (y, x) = np.random.default_rng(1), np.indices((side, side))
    centres = (
        np.indices((3, cells // 3)).reshape(2, -1).T * (28, 22) + 16 + rng.normal(0, 2, (cells, 2))
    )
    distances = np.hypot(y - centres[:, :1, None], x - centres[:, 1:, None])
    shapes = np.exp(-(((distances - 3.5) / 2.2) ** 2))
    decay = np.exp(-np.arange(60) / 12)
    spikes = (rng.random((cells, frames)) < 0.012) * rng.uniform(0.5, 2, (cells, frames))
    activity = 1 + np.array([np.convolve(one, decay)[:frames] for one in spikes])
    labels = np.where(distances.min(axis=0) < 6, distances.argmin(axis=0) + 1, 0)
    return rng.poisson(0.6 + 1.5 * np.tensordot(activity, shapes, (0, 0))).astype("u2"), labels


def shaken_video(path):
    rng, scene = np.random.default_rng(0), read("textured/plant.png")
    shifts = np.cumsum(rng.normal(0, 1.5, (24, 2)), axis=0)
    frames = np.array([ndimage.shift(scene, shift, mode="mirror") for shift in shifts])
    noisy = rng.normal(30 + 0.8 * frames, 16).clip(0, 255).astype(np.uint8)
    nl.save_stack(nl.Stack(noisy, "TYX", scale=(0.04, 1, 1), units=("s", None, None)), path)


def middle(shape, height=200, width=260):
    """The middle plane's middle."""
    sides = zip(shape[-2:], (height, width), strict=True)
    field = (slice(max((size - side) // 2, 0), (size + side) // 2) for size, side in sides)
    return *(size // 2 for size in shape[:-2]), *field


def of_file(name, axes, *sides):
    raw = read(name)
    return denoised(raw, axes, middle(raw.shape, *sides))


def diagram():
    volume = read("stacks/nuclear_envelope_zyx.tif")
    raw = volume[len(volume) // 2]
    place, side = middle(raw.shape, 120, 120), 12
    pilot, result = (
        denoised(raw, "YX", place, nl.Auto(effort=one))[1] for one in ("fast", "normal")
    )
    raw, patches = raw[place], sliding_window_view(pilot, (side, side))
    inner = patches[20:-20, 20:-20].std(axis=(2, 3))
    chosen = np.add(np.unravel_index(inner.argmax(), inner.shape), 20)
    distances = np.sum((patches - patches[*chosen]) ** 2, axis=(2, 3))
    best = np.argwhere(distances == ndimage.minimum_filter(distances, side))
    group = best[np.argsort(distances[*best.T])[:4]]

    def mosaic(image):
        own = [
            np.pad(image[y : y + side, x : x + side], 1, constant_values=np.nan) for y, x in group
        ]
        return np.block([own[:2], own[2:]])

    panels = {
        "1. Raw, and\nits noise measured": raw,
        "2, 3. A pilot, and\nlook-alikes in it": pilot,
        "4. Their raw patches,\nfiltered together": np.vstack([mosaic(raw), mosaic(result)]),
        "5. The attempts,\nblended": result,
        "6. The residual,\nchecked": raw
        - result
        + np.mean(limits := np.percentile(result, (0.1, 99.8))),
    }
    figure = Figure((9, 2.4), layout="constrained")
    figure.get_layout_engine().set(wspace=0.12)
    for number, (axes, title) in enumerate(zip(figure.subplots(1, 5), panels, strict=True)):
        show(axes, panels[title], limits)
        axes.set_title(title, fontsize=10)
        if number:
            axes.set_ylabel("→", rotation=0, fontsize=16, va="center", labelpad=10)
    for y, x in group:
        figure.axes[1].add_patch(
            Rectangle((x - 0.5, y - 0.5), side, side, fill=False, color="orange")
        )
    figure.supxlabel(CREDIT, fontsize=8, x=0.99, ha="right")
    save(figure, "how-it-works.png")


def main():
    cells, golgi = "fluorescence/cells_eres_noisy.tif", "stacks/golgi_sumproj_tyx.tif"
    envelope, chromosomes = "stacks/nuclear_envelope_zyx.tif", "stacks/chromosomes_zyx.tif"
    before_and_after("cells.png", of_file(envelope, "ZYX"))
    before_and_after("time-lapse.png", of_file(golgi, "TYX", 100, 130), white=97)
    before_and_after("z-stack.png", of_file(chromosomes, "ZYX", 126, 126))
    before_and_after("cluster.png", of_file(cells, "YX", 400, 512))
    before_and_after("no-help.png", of_file("textured/fly_eye.png", "YX"))
    files = (cells, "YX", 380, 512), (chromosomes, "ZYX", 94, 126), (envelope, "ZYX", 94, 126)
    before_and_after("folder.png", *(of_file(*one) for one in files))
    calcium = denoised(calcium_movie()[0], "TYX", np.s_[200, :88], nl.Auto(keep_amplitudes=True))
    before_and_after("calcium.png", calcium, credit="Simulated")
    with TemporaryDirectory() as folder:
        shaken_video(path := Path(folder) / "video.mp4")
        video = nl.open_stack(path).data.compute()
    pair = denoised(video, "TYX", middle(video.shape), nl.Auto(effort="fast"))
    before_and_after("video.png", pair, credit=f"{CREDIT}; motion and noise simulated")
    diagram()


if __name__ == "__main__":
    main()
