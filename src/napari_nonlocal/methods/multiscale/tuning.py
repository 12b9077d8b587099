"""The tuned values of `multiscale` and `auto`, each with its unit.

Each section names the data on which its values were set, by the benchmark in docs/benchmarks.md
that shows their effect. σ is the standard deviation of the noise, and pixels are those of the
working scale. Sizes in fours are along frames, slices, Y and X.
"""

from typing import NamedTuple

# DCT thresholding. Set on `video` and `movies`.

HARD_THRESHOLD = 2.7  # σ
DCT_SIDE, LARGE_DCT_SIDE = 8, 16  # pixels
DCT_FRAMES, DCT_FRAMES_AND_SLICES = 16, 8  # a block's depth across one axis, and across two
# Cycle spinning: the shifts of the grid of blocks, and how many of those differ in depth.
SPINS = {"thorough": (8, 4), "usual": (4, 2), "hasty": (2, 1)}
FAINTEST_POWER = 0.02  # share of the noise's variance, the least in a DCT coefficient

# Block matching and collaborative filtering. Set on `classic`, `pairs`, `video` and `movies`.


class GroupPass(NamedTuple):
    patch: tuple[int, ...]  # pixels: 1 or 2 deep, a multiple of 4 high, and of 8 wide
    pixel_share: float  # of the filter across pixels; the rest is that across patches
    ridge: float  # σ²: c of the two filters, near the patches in a group or the pixels in a patch
    mean_ridge: float = 0.5  # times the noise's variance, in the filter of the mean patch
    phase: int = 0  # 0 or 1, so that two passes have different reference patches
    step: int = 3  # pixels between reference patches within a plane
    radius: tuple[int, ...] = ()  # of the search, in frames, slices and pixels
    thorough: bool = False  # whether to compare every pixel, and not every other


SMALL_PATCHES = GroupPass((1, 1, 8, 8), pixel_share=1, ridge=42, mean_ridge=0.4)
LARGE_PATCHES = GroupPass((1, 1, 12, 16), pixel_share=0, ridge=170, mean_ridge=0.6, phase=1)
TINY_PATCHES = GroupPass((1, 1, 4, 8), pixel_share=0.5, ridge=32, mean_ridge=0.4, phase=1)
DEEP_PATCHES = GroupPass((2, 1, 8, 8), pixel_share=1, ridge=64)
FLAT_PATCHES = GroupPass((1, 1, 8, 8), pixel_share=0.5, ridge=48, phase=1)
STEPS_IN_A_PLANE = {"normal": (7, 11), "best": (4, 6)}  # pixels, in the first and the second pass
STEPS_ACROSS = {"normal": (13, 11), "best": (8, 6)}
RADIUS_IN_A_PLANE = {"normal": 15, "best": 23}  # pixels
RADIUS_IN_TIME, RADIUS_IN_DEPTH = 7, 2  # frames; slices
RADIUS_ACROSS, RADIUS_ACROSS_FEW, BEST_RADIUS = 7, 15, (11, 15)  # pixels; the last along Y and X
COARSE_SCALE = 3.0  # times the working scale, at which wide, empty areas are smoothed
RNL_PILOT_SIDE = 5  # pixels
RNL_PILOT_DEPTH = 3  # frames

# Aggregation: the usual share of each estimate, in the order of the rows of `trust`. Set on the
# same data.

SHARES_IN_A_PLANE = {
    "normal": {"first": 0.25, "second": 0.35, "dct": 0.2, "noisy": 0, "coarse": 0.2},
    "best": {"first": 0.2, "second": 0.28, "dct": 0.16, "noisy": 0, "coarse": 0.16, "third": 0.2},
}
SHARES_ACROSS = {
    "normal": {"first": 0.15, "second": 0.75, "dct": 0.1, "noisy": 0},
    "best": {"first": 0.05, "second": 0.6, "dct": 0.15, "noisy": 0, "third": 0.2},
}
SLOW_SHARES = 0.85, 0.15  # of the coarser level in time, and of this one
MOST_CHANGE, CHANGE_WINDOW = 0.2, 1.5  # σ at which fitted weights fade out; pixels, as a Gaussian

# The temporal pyramid and the working scale. Set on `movies` and `pairs`.

FRAMES_IN_A_BIN, FEWEST_BINS, MOST_LEVELS = 4, 3, 3  # frames; bins that a level needs; levels
BIN_WIDTH = 0.5  # bins: the Gaussian that spreads a bin over its frames
LOBES, ROLL_OFF = 6, 0.25  # of the low-pass filter: coarse pixels; cycles per coarse pixel
FAINT_CORRELATION = 0.05  # below which resampled noise counts as white

# Opponent colours. Set on `colour`, and on the colour video of `untidy`.

LEAST_CHROMA = 0.9  # σ; codecs blur colour, so wide patches have more noise than pixels show
LEAST_LUMINANCE_NOISE = 1.1  # σ, below which the colours' noise counts as independent

# Along the motion. Set on `video`, `movies` and `motion`.

ALONG_THRESHOLD = 2.5  # σ: the hard threshold, since averaging leaves faint detail near it
WIDE_PATCHES = GroupPass((1, 1, 8, 16), pixel_share=0, ridge=100)
RIDGE_ALONG = 40  # σ², in the second pass
BEST_PATCHES = GroupPass((1, 1, 4, 8), pixel_share=0.5, ridge=24)  # a third pass
STEPS_ALONG = {"normal": (22, 11), "best": (10, 6)}  # pixels, in the first and the second pass
SPARSER = 1.3  # factor on those steps, on the finest of three levels
RADII_ALONG = {"normal": (1, 6), "best": (1, 7)}  # pixels around the track
SHARES_ALONG = {
    "normal": {"first": 0.1, "second": 0.8, "dct": 0.1, "noisy": 0},
    "best": {"first": 0.05, "second": 0.6, "dct": 0.1, "noisy": 0, "third": 0.25},
}
FALLBACK_WINDOW = 5.0  # pixels: the Gaussian that smooths the noise left by averaging
FALLBACK_RAMP = 0.15, 0.6  # shares of the noise left, between which the fallback comes in
FALLBACK_DOUBT = 0.3  # 1 less the confidence in the motion, from which that noise counts in full
FALLBACK_SHARE = 0.8  # the most that it counts; two estimates together err less than either

# Debiasing. Set on the spots of `amplitudes`. Widths are those of Gaussians.

DETAIL_WIDTH, FIT_WIDTH, FIT_FRAMES = 2.2, 3.5, 2.0  # pixels; pixels; frames
PEAK_SKEWNESS = 2.0  # of the detail, beyond which it is an isolated peak, and is always raised
DEBIASING_GAINS = -0.2, 1.5  # the least and the most that is added, as a multiple of the detail
CLEAR_DETAIL, VISIBLE_DETAIL = 0.25, 0.1  # σ from which it is raised; with `keep_amplitudes`

# Transients. Set on the movie `calcium` (`amplitudes`), and checked on `slow` and `vesicles`.

PCA_STEP = 12  # pixels between blocks, which are twice as wide
PCA_FRAMES, PCA_BINS = 64, 24  # frames that share components; bins on each side to learn them from
MOST_COMPONENTS, FAINTEST_COMPONENT = 6, 10.0  # in a block; its singular value, in σ
HAAR_OCTAVES, HAAR_CONTEXT = 4, 8  # octaves; frames on each side
HAAR_THRESHOLD = 2.5  # σ
HAAR_WIENER = 0.3  # share of the noise's variance: little, so that steps keep their height
EVIDENCE_FRAMES, EVIDENCE_RAMP = 3.0, 4.0  # a Gaussian's width; the χ² that earns the whole change

# The check of the residual. Set on `robustness`, and checked on `pairs`, `faint` and `movies`.

CHECK_BLURS = 1.0, 2.5  # pixels: the Gaussians that part three subbands
CHECK_WINDOWS = 2.5, 5.0, 7.0  # pixels: the Gaussian in which each subband's power is measured
CHECK_SCORE = 5.0  # standard deviations by which that power exceeds the noise's by chance
CHECK_LEEWAY = 1.3  # factor by which the model's variance may be too low
CHECK_PHOTONS = 0.5  # photons added to the variance of counts

# What `auto` samples, for no, one and two axes that are denoised across. Set for speed (`stack`),
# as small as left `movies` and `pairs` unchanged.

SAMPLE_CROPS = (1, 1, 512, 512), (16, 1, 96, 96), (8, 8, 64, 64)  # pixels
SAMPLE_PIXELS = 1_100_000, 750_000, 1_100_000
SAMPLE_TIMES = 3  # places along the frames, each of which may cost a slow chunk
LONG_CROPS = {1: (128, 1, 160, 160), 2: (48, 8, 96, 96)}  # pixels
STRUCTURE_SCALES = 1.5, 6.0  # pixels: the two Gaussians between which structure stands out

# How `auto` chooses the axes and the levels in time. Set on `movies` and `video`.

AXES_CROP, AXES_PIXELS = (4, 4, 128, 128), 600_000  # pixels
MOST_MOTION = 8  # pixels between planes, which block matching can follow by itself
LEAST_LIKENESS = 0.35  # share of the structure's power that neighbouring planes have in common
CLEAR_SIGNAL = 0.5  # the structure's power over the noise's, below which nothing can be told
LEAST_FOLLOWED = 0.4  # share of the field that must be followed from one bin to the next
LEAST_SURVIVING = 0.5  # share of the structure's power that a coarser level must keep

# How `auto` chooses the working scale. Set on `pairs`, `fluorescence` and the movie `vesicles`.

WORKING_SCALES = 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0  # pixels of the data for each working one
SCALE_THRESHOLD = 3.8  # σ: a high DCT threshold, so that what passes is not noise
SCALE_SPINS = (8, 2), (4, 2)  # as `SPINS`, in a plane and across frames
SCALE_HEADROOM = 1.6  # factor in frequency, since groups recover finer detail than thresholding
MOST_LOSS, MOST_FLOOR = 0.025, 0.3  # shares of the error that denoising leaves anyway
COLOUR_SCALES = 2.0, 3.0  # times the working scale. Set on `colour` and on enlarged video.
MOST_COLOUR_LOSS = {"fast": 0.04, "normal": 0.012, "best": 0.004}  # shares of all colours' error
SHORTEST_SIDE = 24  # pixels
CHOICE_PROBE = 0.3  # σ, for the working scale

# How `auto` chooses to follow motion. Set on `video`, `movies` and `robustness`.

MOTION_CROP, MOTION_PIXELS = (5, 4, 192, 192), 1_100_000  # pixels, in each colour
SLOW_BINS = 12  # into which the long crop is binned, to show a slow drift
CHANGE_SCALES = 1.0, 2.0  # Gaussians: pixels, to smooth the change; cells, to smooth its square
LEAST_DISTANCE = 0.75  # pixels, from which a place counts as having moved
# Each pair has a share by which following lowers that change, and a share of the field.
CLEARLY_STEADIER, MOSTLY_MOVING = 0.5, 0.65  # beyond both, it needs no trial
LEAST_STEADIER, LEAST_LOST = 0.08, 0.1  # below both, it gets none
RELATED = 0.2  # the first share, from which frames that seem unrelated have only moved far
LEAST_GAIN = 0.27  # share of the error in the trial; the flow fits some noise, which flatters it
LEAST_GAIN_OVER_A_PLANE = 0.1  # the same, against each frame alone. Set on pans of `classic`.
SHIFT_MARGIN = 2.0  # factor on the largest displacement within a crop
SHIFT_LIMITS = 8, 32  # pixels of the working scale
LARGEST_SHIFT = 64  # pixels of the data

# How `auto` fits the aggregation weights and the debiasing. Set on `pairs`, `faint` and `movies`.

FITTED_PIXELS_IN_PLANES, FITTED_PIXELS_ACROSS = 70_000, 400_000
FITTED_SIDE_IN_PLANES, SHORTEST_FITTED_SIDE = 128, 48  # pixels
WEIGHTS_PROBE = 0.15  # σ
WEIGHTS_PRIOR = 60.0  # how firmly weights are held to the usual ones: 2σ² over their variance
MOST_EXCESS = 1.4  # factor by which the residual may raise the noise's variance, across frames
WEIGHTS_SHRINKAGE = 0.3  # share of the way back to the usual weights
# Shares by which these count as noisier than the model says, since an error would let noise in.
NOISY_CAUTION, DEBIASING_CAUTION = 0.08, 0.3
