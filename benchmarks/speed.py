"""Speed through the public API, warm, as ratios to peers in the same run."""

from functools import partial

import numpy as np

import napari_nonlocal as nl
from benchmarks.data import read, with_gaussian_noise
from benchmarks.noise import quietly, simulate
from benchmarks.report import THREADS, best_seconds, peer, table

SIGMA = 20


def eight_bit(clean):
    return with_gaussian_noise(clean, SIGMA).clip(0, 255).round().astype(np.uint8)


def ours(data, method, noise=None, workers=THREADS):
    run = partial(nl.denoise, method=method, noise=noise or nl.Gaussian(SIGMA), workers=workers)
    run(data[..., :32, :32])
    return partial(run, data)


def opencv():
    """`nlmeans` and `rnl` against OpenCV's 8-bit NL-means."""
    if not (cv2 := peer("cv2")):
        return
    cv2.setNumThreads(THREADS)
    boat = read("classic/boat.png")
    image = eight_bit(np.tile(boat, (2, 2)))
    video = eight_bit(np.stack([np.roll(boat, frame, axis=1) for frame in range(24)]))
    padded = list(np.pad(video, [(4, 4), (0, 0), (0, 0)], mode="reflect"))

    def multi_frame():
        for frame in range(len(video)):
            cv2.fastNlMeansDenoisingMulti(padded, frame + 4, 9, None, SIGMA, 7, 7)

    single = partial(cv2.fastNlMeansDenoising, image, None, SIGMA, 7, 21)
    theirs, nlmeans, rnl = best_seconds(
        single, ours(image, "nlmeans"), ours(image, "rnl"), rounds=9
    )
    theirs_3d, rnl_3d = best_seconds(multi_frame, ours(video, "rnl"), rounds=2)
    rows = [
        ("`nlmeans`, 1024²", nlmeans, theirs),
        ("`rnl`, 1024²", rnl, theirs),
        ("3D `rnl`, 24×512×512", rnl_3d, theirs_3d),
    ]
    table(["Work", "Ours, s", "OpenCV, s", "Times as fast"], [(*r, r[2] / r[1]) for r in rows])


def models():
    """`rnl` with each noise model, as a multiple of its time with Gaussian noise."""
    noises = [nl.Gaussian(SIGMA), nl.Poisson(4), nl.PoissonGaussian(2, 0, 5), nl.Gamma(12)]
    boat = read("classic/boat.png") + 1
    rows = []
    for title, clean in (("1024²", np.tile(boat, (2, 2))), ("16×256²", [boat[:256, :256]] * 16)):
        runs = [ours(simulate(np.array(clean), noise), "rnl", noise) for noise in noises]
        gaussian, *others = best_seconds(*runs, rounds=3)
        rows.append([title, *(seconds / gaussian for seconds in others)])
    table(["Size", "Poisson", "Poisson–Gaussian", "Gamma"], rows)


def scikit_image():
    """On 512², as multiples of the time of scikit-image's fast NL-means (patch 7, distance 10)."""
    from skimage.restoration import denoise_nl_means

    image = with_gaussian_noise(read("classic/boat.png"), SIGMA).astype(np.float32)
    peer_run = partial(denoise_nl_means, image, 7, 10, 0.6 * SIGMA, sigma=SIGMA)
    methods = ("nlm-sap", "local-sure", "nfpr")
    theirs, *times = best_seconds(peer_run, *(ours(image, name) for name in methods), rounds=3)
    rows = [[f"`{name}`", t, theirs, t / theirs] for name, t in zip(methods, times, strict=True)]
    table(["Method", "Ours, s", "scikit-image, s", "Multiple"], rows)


def block_matching():
    """`auto` against the bm3d and bm4d packages."""
    rows = []
    for name, title, file in (
        ("bm3d", "512²", "classic/boat.png"),
        ("bm4d", "16×144×176", "video/bus.tif"),
    ):
        if package := peer(name):
            data = with_gaussian_noise(read(file), SIGMA)
            (theirs,) = best_seconds(partial(getattr(package, name), data, SIGMA), rounds=1)
            (mine,) = best_seconds(ours(data, "auto"), rounds=3)
            rows.append([f"{title}, {name}", mine, theirs, theirs / mine])
    table(["Work and peer", "Ours, s", "Peer, s", "Times as fast"], rows)


def threads():
    """How many times as fast two threads are as one."""
    image = eight_bit(np.tile(read("classic/boat.png"), (2, 2)))
    video = eight_bit(np.stack([read("classic/boat.png")] * 8))
    rows = []
    for method, data in (("nlmeans", image), ("rnl", image), ("rnl", video), ("auto", image)):
        one, two = best_seconds(ours(data, method, workers=1), ours(data, method), rounds=3)
        rows.append([f"`{method}`, {'×'.join(map(str, data.shape))}", one / two])
    table(["Work", "Speed-up"], rows)


def ndsafir():
    """Blind on a real 512² frame, against ndsafir."""
    if package := peer("ndsafir"):
        image = read("fluorescence/Confocal_BPAE_G_repeats.tif")[0].astype(np.float32)

        def peer_run():
            gains, offsets = package.calibrate_poisson_gaussian(image, "YX")
            package.denoise_poisson_gaussian(
                image, axes="YX", gains=gains, offsets=offsets, nthreads=THREADS
            )

        mine, theirs = best_seconds(partial(nl.denoise, image, workers=THREADS), peer_run, rounds=2)
        table(["`auto`, s", "ndsafir, s", "Times as fast"], [[mine, theirs, theirs / mine]])


def measuring():
    """Seconds to measure the noise, and as multiples of the time of `rnl` on one 512² frame."""
    frame = read("fluorescence/Confocal_BPAE_G_repeats.tif")[0]
    still = simulate(np.stack([read("fluorescence/Confocal_BPAE_G_gt.tif")] * 64), nl.Poisson())
    cases = {
        "One 512² frame": frame,
        "64×512², one law": still,
        "64×512², rising gain": still * np.linspace(1, 3, 64)[:, None, None],
        "20×512², sCMOS": read("stacks/scmos_eb3_tyx.tif"),
    }
    runs = (partial(quietly, nl.estimate_noise, data) for data in cases.values())
    unit, *times = best_seconds(ours(frame, "rnl"), *runs, rounds=3)
    table(
        ["Data", "Seconds", "Multiple"],
        [[n, t, t / unit] for n, t in zip(cases, times, strict=True)],
    )


def untidy_cost():
    """3D `rnl` on 48×512², as multiples of its time with one law."""
    data = with_gaussian_noise(np.stack([read("classic/boat.png")] * 48), SIGMA).astype(np.float32)
    runs = {
        f"`{kind}`": ours(data, "rnl", nl.Gaussian(SIGMA, variation=nl.Variation(**{kind: True})))
        for kind in ("frames", "field", "pixels")
    }
    runs["`remove_stripes`"] = ours(data, nl.RNL(remove_stripes=True))
    plain, *times = best_seconds(ours(data, "rnl"), *runs.values(), rounds=1)
    table(list(runs), [[seconds / plain for seconds in times]])
