"""The tuned values of the noise estimator, each with its unit.

Each section names the data on which its values were set, by the benchmark in docs/benchmarks.md
that shows their effect. σ is the standard deviation of the noise. A block is 8×8 pixels, and the
frequencies of its DCT count half cycles per block, from 0 to 7 along each axis.
"""

# Telling noise from texture. Set on the classic images with simulated noise (`blind`), and on the
# fluorescence scenes (`fluorescence`).

FINE_FREQUENCY = 5.0  # frequency from which a block holds little but noise
MIDDLE_FREQUENCY = 0.55  # share of that frequency, from which the middle band starts
LEAST_BAND_POWER = 0.25  # share of the strongest power of correlated noise, to count as fine
# Ratios of powers: the most that noise gives, and the excess that halves a block's weight.
MIDDLE_OVER_FINE_AROUND, MIDDLE_OVER_FINE_ALONE = (1, 0.5), (2, 1.5)
ANISOTROPY = 1.3, 0.6
LOW_VARIANCE_SHARES = 0.03, 0.1, 0.3  # of a bin's blocks, tried in turn
FEWEST_LOW_VARIANCE = 30  # blocks
WIDENING_ERRORS = 1.5  # standard errors by which a larger share may raise the variance
FEWEST_BLOCKS, BLOCKS_PER_BIN = 12, 100  # blocks, for any fit and for one bin of intensity
FRAME_LEVELS = 0.45, 2.2  # ratios to the usual frame's power, within which frames compete as equals
LEAST_UNMASKED = 0.2  # share of blocks, below which those beside a blank one are kept too
PIXELS_WITHOUT_OVERLAP = 600_000  # pixels; in a smaller sample, blocks overlap by half
TEXTURED_BIN = 0.2  # excess share of coarse power that halves a bin's weight in the spectrum
TEXTURE_ERROR = 0.15  # relative error of a bin's variance, for each unit of that excess

# Choosing the noise level function. Set on `blind` and `fluorescence`.

SYSTEMATIC_ERROR = 0.05  # share of a variance, however many blocks it has
EXCESS_WEIGHT = 0.7  # weight of a point above the curve, since texture only ever adds variance
# Cauchy loss by which each model must undercut the Gaussian one.
PENALTIES = {"gaussian": 0.0, "poisson": 1.5, "gamma": 2.0, "poisson-gaussian": 2.7}
FEWEST_LOOKS = 0.7  # looks; fully developed speckle has 1, and rare photons give less
PLATEAU_END = 1.4  # times the variance of the darkest bins

# Correlation between neighbours. Set on blurred noise (`blind`) and the wide-field scene.

WEAKEST_IN_FRAMES, WEAKEST_IN_DIFFERENCES = 0.06, 0.03  # correlations that texture can mimic
CORRELATION_ERROR = 4 * 0.3  # four standard errors of a correlation from one block
STRONG_CORRELATION = 0.2  # from which texture is fitted beside the noise
TOP_MARGIN = 1.2  # factor by which a bell's top may exceed the measured power
BAND_COST = 0.05  # share of the misfit of a bell around zero, below which the noise is a band
SMOOTHED_CORRELATION = 0.35  # from which the data are said to look smoothed
SMOOTHEST_NOISE = 0.9  # correlation beyond which it is as likely to be the specimen

# Doubting a fit. Set on random specimens (`robustness`), and checked on `blind` and `textured`.

FEWEST_TESTED = 200  # blocks
FAINT_POWER = 0.03  # share of the noise's variance, below which a frequency says nothing
COMPARED_SHARES = (0, 0.05), (0.3, 0.5)  # of the blocks by their power: the calmest; typical ones
# Typical over calmest power in the middle band, from which it is texture; its lead over that ratio
# in the fine band; and the most that an uneven level may explain, if the noise is correlated.
TEXTURED_RATIO, UNEVEN_LEAD, MOST_UNEVEN = 1.65, 1.3, 2.4
CALM_SHARE, MOST_ORIENTATION = 0.3, 0.015  # of blocks; the covariance that noise stays below
PLAIN_ORIENTATION = 0.1  # that covariance, from which no frequency counts as free of texture
FLOOR_SHARE, CALMEST_SHARE = 0.005, 0.03  # of blocks
CHANCE_FALL = 1.15  # factor by which the spectrum of those blocks may fall at its end by chance
FAR_BELOW = 0.35  # share of a correlated model's power in the calmest blocks, which refutes it
TAIL_FREQUENCY = 6.5  # from which the lower estimate measures
SLOPE_ERRORS, TAIL_TEXTURE = 1.5, 2.0  # standard errors of a slope; texture for each unit of it
PURE_TAIL = 1.4  # typical over calmest power there, below which it is free of texture
FLAT_TAIL = 1.2  # that ratio in the rest of the fine band over this one, if the level is uneven
STEEPER_THAN_TEXTURE = 0.45  # a correlation along both axes
WEAKEST_IN_TAIL, STRONGEST_IN_TAIL = 0.17, 0.82  # correlations
TYPICAL_SHARES = 0.2, 0.8  # of the blocks by their power
LEAST_RAISE, MOST_RAISE = 1.03, 1.25  # factors on the variance, to reach that of those blocks
CAUTION = 0.92  # the share of such a correlation, or of the calmest power, that is believed
CLEAR_SLOPE = 0.9  # power at frequency 4 over that at 6, below which the noise was sharpened
DEEP_DIP, HIGH_RISE = 0.8, 2.0  # factors on the power that make a spectrum worth recording

# Rare photons, clipping and saturation. Set on the EMCCD worms and on simulated counts
# (`few_photons`).

SKEWED = 0.4  # skewness of a block's pixels; common photons leave them symmetric
CLOSE_FIT = 0.13  # share of the variance, within which the low-variance blocks are believed
UNEVEN_EXCESS = 0.1  # share of the fine power that blocks with photons have more
UNEVEN_SLOPE = 1.6  # the most that this excess may be larger in the middle band
UNEVEN_SHARE = 0.25  # of all blocks, which must show it
DARKEST_ERROR = 0.3  # relative error of the variance where the fewest photons fell
CLIPPED_SHARE, TOUCHING_SHARE = 2e-4, 0.02  # of pixels at the top, and of blocks at the bottom
CLIPPED_BLOCK = 0.08  # share of a block's pixels, below which clipping hardly lowers its variance
MOST_CLIPPED = 0.4  # share of a bin's blocks, beyond which the others are a biased choice
PHOTON_STEP = 0.55  # photons from the lowest value to the next, if photons are counted
EMPTY_RATE = 1.7  # an EMCCD's pixel is empty with the chance exp(-rate·mean/gain); 2 in theory
PULSE_WIDTH, PULSE_RISE = 0.15, 2.5  # share of the mean pulse; ratio of counts in two such bins
UNSATURATED = 0.85  # share of the variance that the rising part predicts, above which a bin is fine

# Drawings and enlargements, which have no noise. Set on synthetic images.

# Shares of local extrema. White noise has 0.22, noise blurred by 0.8 pixels 0.08, and drawings 0.
EXTREMA_OF_DRAWINGS, FEWEST_EXTREMA, EXTREMA_OF_NOISE = 0.002, 0.015, 0.1
FEWEST_DOTS = 200  # pixels, from which dots are photons
BLANK_SHARE = 0.996  # of a dotted drawing's pixels

# Masks. Set on simulated fills and cosmic rays (`robustness`), and checked on `faint` and `untidy`.

FILL_RADIUS, EMPTY_RADIUS = 8, 24  # pixels within which a fill's rim is judged; with photon counts
OUTLIER = 10.0  # σ beyond its neighbours, from which a lone pixel is no measurement
OUTLIER_RANGE = 4.0  # the same, in ranges of the pixels around it but for one at each end
OUTLIER_SHARE, OUTLIER_STEPS = 0.001, 3.0  # before σ is known: thrice what this share of steps has
CLIPPED_RIM, CLIPPED_RIM_SHARE = 1.0, 0.15  # σ from a clipped value; share of its rim so near
FEWEST_MASKED = 0.01  # share of the sample, for a warning

# Frames that share their noise. Set on simulated movies (`robustness`).

LONGEST_PERIOD = 5  # frames, of interleaved channels
LONGEST_LAG = 8  # frames
STILL_SHARE = 0.3  # of blocks, since motion also grows with the lag, but not everywhere
WEAKEST_SHARED, SETTLED = 0.08, 0.04  # a correlation; growth from one lag to the next
BAND_PEAK = 1.3  # the peak of a spectrum over its power at zero, from which it is a band
BAND_COVER = 0.7  # power of its peak by which a band is raised; the correlation adds the rest
LITTLE_SHARED = 0.1  # a correlation that local levels can ignore
MOTION_LEAK = 1.0  # how much of the middle band's greater growth the fine band owes to motion
SLOW_MOTION_LEAK, CHANCE_GROWTH = 3.0, 0.06  # likewise for the fine band's lead, beyond that chance

# Compression. Set on four codecs at a range of qualities, by what denoised best (`untidy`).

SPARSER, SPARSER_WITHOUT_NOISE = 0.007, 0.002  # mean over RMS of coefficients; raw is under 0.003
EXTREMA_AFTER_CODEC = 0.07  # share below which a codec has left next to no noise
CODEC_LAG = 4  # frames, after which most frozen noise has been renewed
CODEC_FREQUENCY = 4.3  # frequency below which a codec leaves the noise
CODEC_FINE, CODEC_COARSE = (20, 2.1), (8, 0.6)  # percentile of blocks, and a factor on its power
CODEC_MOTION = 1.3  # the most that the fine power of differences exceeds that of single frames
CODEC_TEXTURED = 2.0  # as `TEXTURED_RATIO`
CODEC_MARGIN = 1.15  # factor on the variance in a gently compressed video, where it is uneven
GENTLE_CODEC = 0.7, 0.85, 1.25  # ratios to pure noise: 5th percentile's least, 30th's range
FLATTENED = 0.02  # share of the median block's power

# Noise that varies. Set on the cases of `untidy`. Spreads are of the variance's logarithm.

POOLING_STEPS = 1, 3  # blocks or frames; each step pools three estimates that share no block
DIFFERENT_LEVELS = 2.5  # standard errors between two levels that are no longer pooled
WIDEST_LEVEL = 400.0  # times the model's variance, or that fraction of it
LEAST_TEXTURELESS = 0.35  # share of blocks, below which the few that pass are no evidence
PLACE_SIDE = 32  # pixels
SURE_WEIGHT = 100.0  # one over the squared relative error of a level that is known to a tenth
SPREAD_OVER_FRAMES, SPREAD_OVER_THE_FIELD = 0.12, 0.24  # less costs less than modelling it would
LEAST_SHADING = 0.15  # the spread of a level that follows a quadratic over the field
SHADING_WEIGHT, FEWEST_SHADED = 30.0, 7  # as `SURE_WEIGHT`; places that are known so well
SHADING_SCATTER = 0.2, 0.55  # spread around it over its own, if no block is textureless; if all are
CHANCE_SHARE = 0.5  # of the places' squared error, which is taken off that spread
SHADING_TEXTURE = 0.15  # share by which the middle band may vary more, or less, than the fine one
FAR_LEVEL, MISFIT_LEVEL = 1.7, 1.5  # ratios of variances, for one frame or place and for one bin
MISFIT_SHARE = 0.1  # of blocks
TEXTURE_LEAK = 3.0  # the most that texture raises the fine band, over the middle band's lead
INTERPOLATION_LEAK = 4.0  # the same for what interpolating a frame takes from the fine band
CAUTION_IN_FRAMES, CAUTION_IN_DIFFERENCES = 0.7, 0.2  # powers of the correlation area
REFIT_RESCALED = 0.2  # spread by which a second fit must differ in level, and may fit worse
ALIKE_COLOURS, ALIKE_COMPRESSED_COLOURS = 0.2, 0.6  # spread between their own fits and one for all
RELATED_COLOURS = 0.5  # correlation of detail, above which colours are denoised together

# Hot and noisy pixels. Set on sCMOS stacks and on the noisy pixels of `untidy`.

HOT_SUSPECT, NEIGHBOURS_SPREAD = 2.5, 2.5  # σ: from the 3×3 mean; among neighbours in pure noise
HOT_IN_EVERY_FRAME, HOT_IN_ONE_FRAME = 3.5, 6.0  # σ beyond the neighbours
SKIRT, MEDIAN_SKIRT = 0.15, 0.06  # shares of a peak in its four neighbours, if it is hot
CLEAR_RING, CLEAR_SHARE = 3.5, 0.4  # σ of spread around a hot pixel; share of such among all
FEWEST_HOT_PIXELS, MANY_HOT_PIXELS = 3, 0.002  # pixels for a warning; share that bends the fit
NOISY_PIXEL_FRAMES = 8  # frames; a pixel is measured over its own such run and the two beside it
NOISY_PIXEL_RAMP = 1.5, 3  # standard errors, over which a pixel comes to count as noisy
NOISY_PIXEL_DETAIL = 4.0  # standard errors of its mean
SHARPEST_SPOT = 4  # light gives a pixel at most so many times as much as its four neighbours

# Layouts. Set on simulated ones, and checked on the classic images and the fluorescence scenes.

MOSAIC_RATIO = 1.25  # the mean step to a neighbour over that to the pixel beyond it
WRAPPED_SHARE = 0.001  # of the steps between neighbours, which cross the whole range
RAREST_PHASE = 0.02  # share of the pixels in each fifth of the range
ROW_BLUR, LEAST_DISPLACEMENT, DISPLACEMENT_SCORE = 1.5, 0.25, 4.0  # pixels; pixels; standard errors
FEWEST_BANDS, ALIKE_BANDS = 8, 0.85  # channels; correlation between neighbouring ones

# Fixed patterns, stripes and ripples. Set on the fluorescence scenes with simulated offsets
# (`stripes`), and on an sCMOS stack with column stripes.

FIXED_PATTERN_RANGE = 0.5, 3.0  # σ; anything stronger is taken for the specimen
UNIFORM_PATTERN = 0.6  # the 10th percentile of the blocks' power over its median
FAINTEST_PATTERN = 0.1  # σ; about what denoising leaves of the noise
SHORTEST_LINE = 48  # pixels
CALM_LINES = 35  # percentile of lines, by the variance of those around them
STRIPE_SCORE, BAND_RATIO = 6, 1.3  # standard errors; shared over unshared change along a row
RIPPLE_CONTRAST, RIPPLE_HARMONIC = 8, 0.08  # peak over its surroundings; harmonic over the peak
STRIPE_WINDOW, STRIPE_LINES = 8, 64  # segments along a line, and lines across, on each side
STRIPE_SCALES = 6  # octaves across the lines
STRIPE_EDGE = 5.0  # deviations of the stripes, beyond which a step belongs to the scene
STRIPE_CAUTION = 0.6  # factor on the error variance of an offset
STRIPE_LEEWAY = 2.0  # times the stripes' power, beyond which it is mostly the scene
ONE_SIDED_HANDICAP = 1.1  # factor on the error of predicting a segment from one side only
