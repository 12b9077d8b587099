"""Our figures beside the papers' tables."""

import numpy as np

import napari_nonlocal as nl
from benchmarks.data import CLASSIC, CLIPS, best_blur, flicker, psnr, read, with_gaussian_noise
from benchmarks.noise import simulate
from benchmarks.report import table
from napari_nonlocal.methods.registry import METHODS

# Sutour, Deledalle and Aujol 2014, Table I.
RNL_IMAGES = ("cameraman", "house", "peppers", "boat", "lena", "barbara")
RNL_TABLE = {
    20: (30.19, 32.69, 30.78, 29.92, 32.04, 29.76),
    40: (26.70, 29.05, 26.85, 26.61, 28.77, 25.72),
}
RNL_OTHER_NOISE = {nl.Poisson(4): (29.96, 32.19, 30.22), nl.Gamma(12): (30.87, 33.09, 31.12)}

# Deledalle, Duval and Salmon 2012, Table 5.
SAP_IMAGES = ("cameraman", "barbara", "boat", "lena")
SAP_TABLE = {
    ("nlm-sap", 10): (33.50, 33.69, 32.99, 35.00),
    ("nlm-sap", 20): (29.74, 30.41, 29.67, 31.92),
    ("nlm-sap", 40): (26.28, 26.04, 26.06, 28.22),
    ("local-sure", 10): (33.11, 33.85, 32.77, 34.81),
    ("local-sure", 20): (29.58, 30.62, 29.59, 31.67),
}
# Bodduna and Weickert 2020, Table 1: the settings and the mean squared error for house.
NFPR_TABLE = {
    40: (nl.NFPR(patch_tolerance=140, tonal_tolerance=10.5, iterations=27), 58.77),
    100: (nl.NFPR(patch_tolerance=185, tonal_tolerance=17.5, iterations=17), 153.27),
}
BM4D_VIDEO = (33.51, 30.07, 33.62, 28.41, 34.56)


def house_error(method, sigma):
    return 255**2 / 10 ** (gaussian_psnr("house", method, sigma) / 10)


def intensity_psnr(image, method, model):
    """As in the paper, gamma noise multiplies the square of the image."""
    clean, power = read(f"classic/{image}.png"), 2 if isinstance(model, nl.Gamma) else 1
    result = nl.denoise(simulate(clean**power, model), method, noise=model)
    return psnr(result.image.clip(0) ** (1 / power), clean)


def gaussian_psnr(image, method, sigma):
    clean = read(f"classic/{image}.png")
    result = nl.denoise(with_gaussian_noise(clean, sigma), method, noise=nl.Gaussian(sigma))
    return psnr(result.image, clean)


def video_figures(method):
    """PSNR of each clip at σ 20, and flicker on `target`."""
    clips = [read(f"video/{name}.tif") for name in CLIPS]
    noise = nl.Gaussian(20)
    results = [
        nl.denoise(with_gaussian_noise(clip, 20), method, noise=noise).image for clip in clips
    ]
    return list(map(psnr, results, clips)), float(flicker(results[0], clips[0]))


def _blur_psnr(clean, sigma):
    return psnr(
        best_blur(with_gaussian_noise(clean, sigma), lambda image: psnr(image, clean)), clean
    )


def beside(ours, published):
    return [f"{mine:.2f} ({theirs:.2f})" for mine, theirs in zip(ours, published, strict=True)]


def rnl():
    """R-NL against its paper's Table I, in dB: ours (paper)."""
    rows = [
        [f"σ {sigma}", *beside([gaussian_psnr(name, "rnl", sigma) for name in RNL_IMAGES], figures)]
        for sigma, figures in RNL_TABLE.items()
    ]
    for model, figures in RNL_OTHER_NOISE.items():
        ours = [intensity_psnr(name, "rnl", model) for name in RNL_IMAGES[:3]]
        rows.append([model, *beside(ours, figures), "", "", ""])
    table(["Noise", *RNL_IMAGES], rows)


def shapes():
    """NLM-SAP and local SURE against Table 5 of the NLM-SAP paper, in dB: ours (paper)."""
    rows = [
        [
            f"`{method}`",
            sigma,
            *beside([gaussian_psnr(i, method, sigma) for i in SAP_IMAGES], table_5),
        ]
        for (method, sigma), table_5 in SAP_TABLE.items()
    ]
    table(["Method", "σ", *SAP_IMAGES], rows)


def nfpr():
    """NFPR against its paper's Table 1, as the mean squared error on house."""
    rows = [
        [sigma, error, house_error(settings, sigma), house_error("nfpr", sigma)]
        for sigma, (settings, error) in NFPR_TABLE.items()
    ]
    table(["σ", "Paper", "Ours, paper's settings", "Ours, defaults"], rows)


def video():
    """The video clips at σ 20, in dB."""
    methods = {
        "`auto`": "auto",
        "`rnl`": "rnl",
        "`rnl`, `follow_motion`": nl.RNL(follow_motion=True),
        "`rnl`, 2D patches": nl.RNL(patch_depth=1),
        "`nlmeans`": "nlmeans",
    }
    rows = []
    for title, method in methods.items():
        figures, steadiness = video_figures(method)
        rows.append([title, *figures, np.mean(figures), steadiness])
    blurs = [_blur_psnr(read(f"video/{name}.tif"), 20) for name in CLIPS]
    rows.append(["Blur", *blurs, np.mean(blurs), ""])
    rows.append(["bm4d 4.2.5", *BM4D_VIDEO, np.mean(BM4D_VIDEO), 2.57])
    table(["Method", *CLIPS, "mean", "flicker"], rows)


def classic():
    """Mean of the 12 classic images at σ 25, in dB, and with dejittering and adaptive TV added."""

    def mean_psnr(method):
        return np.mean([gaussian_psnr(image, method, 25) for image in CLASSIC])

    rows = [
        [
            f"`{name}`",
            mean_psnr(name),
            mean_psnr(method(regularise=True)) if "regularise" in method.model_fields else "",
        ]
        for name, method in METHODS.items()
    ]
    blur = np.mean([_blur_psnr(read(f"classic/{image}.png"), 25) for image in CLASSIC])
    table(
        ["Method", "Defaults", "`regularise`"],
        [*rows, ["Blur", blur, ""], ["bm3d 4.0.3", 30.00, ""]],
    )
