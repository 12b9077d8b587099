"""Each effort's speed and quality, and how much of each stage's work is halo."""

from collections import Counter
from functools import partial

import numpy as np
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks import papers, specimens
from benchmarks.data import CLASSIC, read
from benchmarks.noise import quietly, simulate
from benchmarks.report import THREADS, best_seconds, peer, table
from napari_nonlocal.api.planning import plan
from napari_nonlocal.kernels.region import Halo
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stack.tasks import Task, sections
from napari_nonlocal.stages.box import extent, with_halo
from napari_nonlocal.stages.chain import Fused, in_order

EFFORTS = ("fast", "normal", "best")
CAMERA = nl.PoissonGaussian(2, 100, 3)


def moving_scene(frames=128, speed=0.2):
    """512² uint16: real cells that drift by `speed` pixels a frame, with a camera's noise."""
    cells = read("fluorescence/Confocal_BPAE_G_gt.tif") / 2 + CAMERA.offset
    shifted = (
        ndimage.shift(cells, (t * speed, t * speed / 2), order=1, mode="reflect")
        for t in range(frames)
    )
    return np.stack(
        [simulate(one, CAMERA, t).round().astype(np.uint16) for t, one in enumerate(shifted)]
    )


def stack():
    """Blind on 128×512², against OpenCV's multi-frame NL-means on as many 8-bit pixels."""
    if not (cv2 := peer("cv2")):
        return
    cv2.setNumThreads(THREADS)
    data = moving_scene()
    padded = list(
        np.pad((data - 80).clip(0, 255).astype(np.uint8), [(4, 4), (0, 0), (0, 0)], "reflect")
    )

    def multi_frame():
        for frame in range(len(data)):
            cv2.fastNlMeansDenoisingMulti(padded, frame + 4, 9, None, 10, 7, 7)

    methods = {f"`{effort}`": nl.Auto(effort=effort) for effort in EFFORTS} | {"`rnl`": "rnl"}
    runs = [partial(quietly, nl.denoise, method=one, workers=THREADS) for one in methods.values()]
    for run in runs:
        run(data[:64, :96, :96])
    theirs, *times = best_seconds(multi_frame, *(partial(run, data) for run in runs), rounds=1)
    rows = [
        [name, seconds, theirs, theirs / seconds]
        for name, seconds in zip(methods, times, strict=True)
    ]
    table(["Work", "Ours, s", "OpenCV, s", "Times as fast"], rows)


def efforts():
    """The mean of each set at each effort, in dB."""

    def figures(method):
        movies = map(specimens.movie, specimens.MOVIES)
        return [
            np.mean(
                [
                    specimens.signal_to_error(specimens.denoised_movie(raw, method), truth)
                    for raw, truth in movies
                ]
            ),
            np.mean(papers.video_figures(method)[0]),
            np.mean([papers.gaussian_psnr(image, method, 25) for image in CLASSIC]),
        ]

    rows = [[f"`{effort}`", *figures(nl.Auto(effort=effort))] for effort in EFFORTS]
    table(["Effort", "`movies`", "`video`", "`classic`"], rows)


def _name(stage):
    if isinstance(stage, Fused):
        return "R-NL's search" if len(stage.sources) == 1 else "R-NL's other steps"
    return f"`{type(stage).__name__.lstrip('_')}`"


def _pixels_worked(stage, box):
    """With its halo, except along axes where it spills, and leaves that to its neighbours."""
    needed, covered = stage.needs(box)[0], stage.covers(box)
    if stage.inputs[0].shape != stage.shape:
        return np.prod(extent(box))
    if _name(stage) == "R-NL's search":  # it weighs patches this far out, and only reads the rest
        needed = with_halo(
            box, stage.shape, Halo(nl.RNL().patch_depth // 2, nl.RNL().patch_size // 2)
        )
    return np.prod([len(n if n != c else b) for b, n, c in zip(box, needed, covered, strict=True)])


def _ratios(method, shape):
    """Of the worst stage of each kind, over all the tasks of a run."""
    source = Source.of(np.broadcast_to(np.uint16(100), shape), None)
    job, worked = plan(source, nl.Recipe(method=method, noise=CAMERA)).job, Counter()
    for section in sections(job, THREADS):
        for task in (node for node in in_order(section) if isinstance(node, Task)):
            _, stage, box, _ = (task.compute.args[0] if task in section else task.compute).args
            worked[stage] += _pixels_worked(stage, box) / np.prod(stage.shape)
    return {_name(stage): float(n) for stage, n in worked.most_common()[::-1]}


def halos():
    """Pixels worked on over pixels delivered. Large frames are cut into sections."""
    shapes = (1000, 512, 512), (300, 2048, 2048)
    rows = []
    for title, method in (("`auto`", _everything_on()), ("`rnl`", "rnl")):
        small, large = (_ratios(method, shape) for shape in shapes)
        rows += [[title, name, small[name], large[name]] for name in small]
    rows.sort(key=lambda row: (row[0], -row[2]))
    table(["Method", "Stage", "1000×512²", "300×2048²"], rows)


def _everything_on():
    rows = "; ".join(["20 20 20 20 20 20"] * 6)
    return nl.Multiscale(trust=f"C0 L0 S0: {rows} | C0 L1 S0: {rows}")
