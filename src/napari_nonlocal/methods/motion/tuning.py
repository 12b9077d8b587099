"""The tuned values for measuring and following motion, each with its unit.

They were set on the benchmarks `video`, `movies` and `motion`. Widths are those of Gaussians.
"""

# The shift of whole frames.

SHIFT_FIELD = 256  # pixels in the middle of a block
SHIFT_SCALES = 0.8, 5.0  # pixels: the two widths between which structure is compared
TEMPLATE_FRAMES = 8  # in the running mean
LEAST_PEAK, AMPLE_PEAK = 5.0, 120.0  # standard deviations: to count; to need no mean of frames
LEAST_SHIFT_SCORE, SHIFT_FRAMES = 10.0, 3.0  # the mean χ² from which shifts count; its width
SHIFT_TAPER = 0.15  # share of the field, on each side

# Optical flow. Pixels and cells are those of each level of the pyramid.

SLOWEST, FASTEST = 0.015, 48  # pixels a frame; what is slower shows between bins of frames
SHORTEST_SIDE = 12  # pixels
BLURS = 0.7, 0.4  # pixels: the width on the finest level, and on the others
WARPS = 1, 2  # on the finest level, and on the others
LONGEST_STEP = 2.0  # pixels in one warp
WHOLE_FIELD = 0
WINDOWS = (3, WHOLE_FIELD), (0, WHOLE_FIELD), (2, 6), (0, 4), (1, 2), (0, 1)  # frames, cells
LEAST_SCORE, SCORE_FRAMES = 3.2, 1.5  # the χ² of two degrees from which a step counts; its width
RIDGE = 0.2  # share of the noise's variance in a gradient
OUTLIER = 6.0  # the χ² at which a cell counts half in a window
VOTE_WINDOWS = (1.5, 1.5), (1.5, 4)  # frames, cells: in which a simpler flow may prove better
VOTE_SCORE, SURE_VOTE = 2.0, 0.02  # standard deviations; share of the error that earns a full vote
MISMATCH_WINDOW = 1.0  # cells
# Confidence. It is half where the mismatch exceeds the least by 1 plus this share of the contrast.
LEAST_MISMATCH, CONTRAST_SHARE = 1.7, 0.3  # times what noise gives; a share
CONTRAST_SCALE, CONFIDENCE_WINDOW = 3.0, 1.5  # pixels, below which contrast is measured; cells
BELIEVED = 0.5  # the confidence from which a motion is shown

# Averaging along the motion.

FRAMES_AVERAGED = 5  # on each side
MATCH_WINDOW = 1.0  # cells
LEAST_OFFSET = 2.0  # standard deviations, from which a frame counts as brighter or darker
# The share by which a squared difference may exceed the noise's, and how steeply weights then fall.
PIXEL_MISMATCH, CELL_MISMATCH = (0.15, 5.0), (0.2, 0.2)
FEW_PHOTONS = 0.5  # the least variance that counts are taken to have
