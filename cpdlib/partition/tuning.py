"""Every constant that can move an answer of `segment`, or of the parts that `detect` shares.

Guards against rounding and overflow, such as 1e-9, stay beside their formulas. Each comment ends
with the source of its value:

- [derived] follows from the argument given.
- [usual] is a common convention.
- [tuned] was set by judgement and trial, on the simulated cases of `cpdlib.notebook` and on twelve
  series of the Turing Change Point Dataset. No theory fixes it.
- [budget] bounds time or memory. A larger budget would be at least as accurate.
"""

# --- Costs (costs/) -------------------------------------------------------------------------------

# The default fewest values in a segment: one or two values apart from the rest are outliers [tuned]
MIN_SIZE = 3
# The same for lines, for a mean and a variance, and for the robust cost [tuned]
MIN_SIZE_LINE, MIN_SIZE_NORMAL, MIN_SIZE_ROBUST = 4, 5, 5
# A row with this many times the weight of its neighbours is no outlier, but a segment [tuned]
HEAVY_ROW = 20
# A change of slope is located poorly and invites a second split beside it, so lines get
# FALSE_ALARMS divided by this [tuned]
LINE_MULTIPLICITY = 6.0
# With regressors, the default fewest values in a segment for each coefficient [usual]
VALUES_PER_COEFFICIENT = 5
# With lags and a variance in each segment, it is also at least the length divided by this [tuned,
# on twelve series of the Time Series Segmentation Benchmark]
MAX_PATTERN_SEGMENTS = 20
# Their noise is first measured in at most so many blocks of that length [budget]
REGRESSION_BLOCKS = 50
# Up to this length, a model without running sums is tried at every change point [budget]
TABULATED_EXACT_LENGTH = 300
# Beyond it, the fewest points of the first grid, and the points of each finer one [budget]
TABULATED_MIN_GRID, TABULATED_ZOOM_GRID = 30, 9

# --- The default penalty (penalty.py) -------------------------------------------------------------

# In pure noise, the expected number of the n splits that exceed the first change's penalty [tuned]
FALSE_ALARMS = 0.2
# Each change makes another more likely, so that number grows as this power of the number of
# segments [tuned]
FALSE_ALARM_GROWTH = 1 / 3
# The iteration starts from this share of the penalty. From too high a start, missed changes would
# inflate the estimated variance, and keep the penalty high [tuned]
FIRST_PENALTY_SHARE = 0.7
# It ends when the penalty moves by less than this share, or after so many rounds [budget]
PENALTY_TOLERANCE, PENALTY_ROUNDS = 0.02, 20
# Differences are clipped at so many robust sd before columns are correlated [tuned]
CORRELATION_CLIP = 2

# --- Searches (exact_search.py, recursion.py) -----------------------------------------------------

# The most candidates that PELT keeps while exact, and about how many it keeps after that: for the
# partition that is returned, and for comparing candidate models [budget]
THOROUGH_CANDIDATES, QUICK_CANDIDATES = (10_000, 128), (32, 16)
# PELT prunes its candidates once in so many values [budget]
PRUNING_INTERVAL = 16
# FPOP gives way to PELT after so many steps in all, plus so many for each value [budget]
FPOP_STEPS, FPOP_STEPS_PER_VALUE = 10**8, 200
# Up to so many changes, segment neighbourhood is no slower than CROPS [budget]
FEW_CHANGES = 8
# Segment neighbourhood is used while values × changes is at most this [budget]
MAX_NEIGHBOURHOOD_CELLS = 2 * 10**7
# `path` goes so many changes beyond the partition, or half as far again if that is more [budget]
PATH_EXTRA_CHANGES = 10

# --- Scale and outliers (outliers.py) -------------------------------------------------------------

# Deviations are winsorised at so many robust sd. Normal noise loses 0.01% of its variance [derived]
WINSOR_LIMIT = 4
# The Hampel filter's threshold in sd, for the robust cost and the check for heavy tails [usual]
HAMPEL_LIMIT = 3
# Its threshold for setting a value aside. Normal noise passes 6 sd twice in 10⁹ values [derived]
OUTLIER_LIMIT = 6
# The differences on each side of a value whose median gives the local sd [tuned]
LOCAL_SD_WINDOW = 15
# A jump may take so many readings, and its inner values are so many sd from both sides [tuned]
JUMP_READINGS, JUMP_MARGIN = 5, 2
# This share of the values may be outliers, and the second among values that are otherwise equal
# [tuned]
RARE_SHARE, LONE_SHARE = 0.05, 0.02
# No value of a shorter series is set aside [tuned]
MIN_LENGTH_FOR_OUTLIERS = 12

# --- ARMA(1, 1) noise and model selection (arma.py, model_selection.py) ---------------------------

# Noise with a lag-1 autocorrelation above this counts as like a random walk [tuned]
WALK_CORRELATION = 0.7
# With θ above this, the noise is mostly white, around a level that drifts slowly [tuned]
SLOW_DRIFT_THETA = 0.7
# φ is at most 1 - UNIT_ROOT_GAP / max(n, UNIT_ROOT_LENGTH), which n values cannot tell from a
# random walk [tuned]
UNIT_ROOT_GAP, UNIT_ROOT_LENGTH = 0.5, 100
# The lowest θ, which keeps the filter invertible [tuned]
MIN_THETA = -0.9
# φ and θ are estimated from at most so many central values [budget]
ARMA_SAMPLE = 10_000
# The first grid of the likelihood's maximisation: the number of values of artanh φ, and the values
# of artanh φ - artanh θ [budget]
ARMA_GRID_PHIS, ARMA_GRID_GAPS = 8, (0.1, 0.4, 1.0, 2.0)
# The number of finer grids, and their points around the best so far, in grid steps [budget]
ARMA_ZOOMS, ARMA_ZOOM_OFFSETS = 3, (-1.5, -0.5, 0.5, 1.5)
# The weight of log(1 - ρ²) in the criterion, where ρ is the lag-1 autocorrelation [tuned]
PERSISTENCE_WEIGHT = 3
# ARMA noise is fitted only if its score statistic reaches this share of its penalty [budget]
HOPELESS_ARMA_SHARE = 0.3
# Segments of this mean length cannot hide autocorrelation. If they show none, a fit without changes
# whose criterion is higher by HOPELESS_MODEL is not improved further [budget]
LONG_SEGMENT, HOPELESS_MODEL = 200, 100.0
# The most rounds of partitioning and estimating the noise in turn [budget]
MODEL_ROUNDS = 4

# --- The variance model (variance.py) -------------------------------------------------------------

# A shorter series has a constant variance, and a regime has at least so many values [tuned]
MIN_LENGTH_FOR_VARIANCE, MIN_REGIME = 40, 10
# Regimes are sought at penalties that rise by this factor [budget]
REGIME_PENALTY_RATIO = 1.6
# The degrees of freedom of the t likelihood that compares the models, and the sd at which
# innovations are clipped elsewhere. Both keep a few extreme values from deciding [tuned]
VARIANCE_T_DEGREES, VARIANCE_CLIP = 8, 6
# No local sd is under this share of the overall one [tuned]
MIN_SD_SHARE = 0.05
# The sd may be proportional to these powers of the level, as for counts and for prices [usual]
LEVEL_POWERS = (0.5, 1.0)
# The GARCH(1, 1) processes that are tried, as (α, α + β) [tuned]
GARCH_GRID = (
    *((0.2, 0.5), (0.4, 0.6), (0.1, 0.85), (0.25, 0.85), (0.08, 0.95), (0.17, 0.95)),
    *((0.04, 0.985), (0.09, 0.985), (0.15, 0.985)),
)
# The series must be so many times as long as a process's memory, 1 / (1 - α - β). Otherwise one
# cluster is a change [tuned]
GARCH_MEMORIES = 7
# Their penalty: under that of two parameters, since it is worse to miss clustering [tuned]
GARCH_PENALTY = 3.0
# The decay of the moving average in the screening test for clustering [tuned]
CLUSTERING_DECAY = 0.8
# GARCH, or a power of the level, is kept only if it gains log n and this much more [tuned]
VARIANCE_PATTERN_MARGIN = 2

# --- Time (time_index.py) -------------------------------------------------------------------------

# Gaps that differ by this share count as one sampling interval: February is 10% short [derived]
SPACING_TOLERANCE = 0.12
# The relative error allowed when a calendar period is matched to a whole number of sampling
# intervals, or to the span of the data [tuned]
CALENDAR_TOLERANCE = 0.01

# --- Proposing a period (periodogram.py) ----------------------------------------------------------

# No season is sought in a shorter series [tuned]
MIN_LENGTH_FOR_SEASONS = 12
# The fewest cycles of a season, and of one that the dates suggest [tuned]
MIN_CYCLES, MIN_CALENDAR_CYCLES = 3, 2
# MIN_CYCLES may be missed by this factor [tuned]
CYCLES_SLACK = 1.05
# The most harmonics of a period, which fit any pattern of 60 values [budget]
MAX_HARMONICS = 30
# Frequencies tried for each Fourier frequency [budget]
OVERSAMPLING = 4
# Irregular times are put on a grid of at most so many cells for each value [budget]
GRID_CELLS_PER_VALUE = 8
# The Fourier frequencies whose running median is the periodogram's background [tuned]
BACKGROUND_WINDOW = 41
# Prewhitened values are clipped at so many sd, which tames steps and outliers [tuned]
PERIODOGRAM_CLIP = 5
# A peak over this multiple of the background counts by its logarithm [tuned]
PEAK_SATURATION = 20
# A proposal needs only this share of its penalty, since the taper loses power and the selection
# criterion has the last word [tuned]
PROPOSAL_PENALTY_SHARE = 0.75
# The extra penalty of a period that neither the dates nor the caller suggest [tuned]
UNSUGGESTED_PERIOD_PENALTY = 6.0
# A proposal is certain if it clears its penalty by this multiple of log n [tuned]
CERTAIN_PEAK_MARGIN = 4
# Peaks within so many Fourier frequencies of a known one are no new period [tuned]
PEAK_SEPARATION = 3
# So many of the highest peaks are each tried as the 1st, 2nd, ... of so many harmonics, at so many
# nearby frequencies [budget]
PEAKS_TRIED, PEAK_ORDERS, PEAK_FREQUENCIES = 3, 12, 9
# Without dates, a period of so many values is probably a day, and suggests a week too [usual]
VALUES_IN_A_DAY = (24, 48, 96, 144, 288)
# A harmonic is a period of its own if it is of at least this order, and at least so long [tuned]
NESTED_MIN_ORDER, NESTED_MIN_PERIOD = 5, 4
# It must be so many times as high as its neighbours, which count as at least so high [tuned]
NESTED_PEAK_RATIO, NESTED_PEAK_FLOOR = 10, 3

# --- Fitting a season (season.py) -----------------------------------------------------------------

# The penalty for each coefficient after a period's first two. A harmonic has two, and a chi-square
# with 2 degrees of freedom exceeds 6 with probability 0.05 [derived]
HARMONIC_PENALTY = 3.0
# Seasonal steps need a period of so many values, and there may be so many of them [tuned]
MIN_PERIOD_FOR_STEPS, MAX_SEASONAL_STEPS = 24, 30
# The fewest phases between two seasonal steps: a weekend has two days [tuned]
MIN_SEASONAL_STEP_SIZE = 2
# A multiplicative season is tried if the trend's least value is under this share of its greatest,
# and is refused if a seasonal factor is under the second number [tuned]
MULTIPLICATIVE_TREND_RATIO, MIN_SEASONAL_FACTOR = 0.95, 0.1
# The first step in refining a period moves the last cycle by this share of a cycle [tuned]
PERIOD_STEP = 0.05
# The most rounds of that, the longest move in steps, and the move at which it ends [budget]
PERIOD_ROUNDS, PERIOD_MAX_MOVE, PERIOD_TOLERANCE = 3, 3, 0.01
# The most harmonics used while refining [budget]
PERIOD_HARMONICS = 8
# A whole period is preferred by 2 log(cycles) and this much more [tuned]
WHOLE_PERIOD_BONUS = 2
# These periods of the calendar are also preferred by this share of the season's gain [tuned]
USUAL_PERIODS, USUAL_PERIOD_SHARE = (4, 5, 7, 12, 168, *VALUES_IN_A_DAY), 0.15

# --- Choosing the seasons (decomposition.py) ------------------------------------------------------

# The most proposed periods that are fitted [budget]
PERIOD_TRIALS = 4
# Harmonics fitted: twice those that stand out in the periodogram, and so many more [tuned]
EXTRA_HARMONICS = 4
# The largest φ of the AR(1) noise under which a season is first fitted [tuned]
FIRST_SEASON_MAX_PHI = 0.99
# A peak that holds over so many cycles is no accident of steps or of autocorrelation [tuned]
MANY_CYCLES = 200
# The candidate models are not refitted if refitting the season moves it by less, in sd [budget]
SEASON_TOLERANCE = 0.03
# Up to so many changes cannot be tracking a further season, so they are removed before it is
# sought [tuned]
FEW_CHANGES_FOR_SEASON = 3
# A period is dropped early if its gain is under this share of its penalty [budget]
HOPELESS_SEASON_SHARE = 0.5
# A shorter flat run in each cycle is part of a seasonal pattern, and not a segment [tuned]
SQUARE_WAVE_MIN_RUN = 4
# What a change gains by chance, on average, if its location is free [tuned]
FREE_CHANGE_GAIN = 5
# Periods tried for a square wave: so many, which move the last cycle by up to this share of a
# cycle. Its phases are pooled into at most so many bins [budget]
SQUARE_WAVE_PERIODS, SQUARE_WAVE_DRIFT, SQUARE_WAVE_BINS = 11, 0.1, 256

# --- model="auto" (auto.py, jumps.py) -------------------------------------------------------------

# Main phases minimise log(RSS + PHASE_NOISE_SHARE × total sum of squares) + PHASE_PENALTY ×
# changes [tuned, on the Turing series]
PHASE_NOISE_SHARE, PHASE_PENALTY = 0.04, 0.15
# A jump that they always keep is so many sd of the usual moves, and of dependent noise [tuned]
CLEAR_JUMP = 3
# One line replaces at most so many flat segments [budget]
MAX_TILT_STEPS = 8
# The means on its two sides differ by at least this share of it [tuned]
LASTING_SHARE = 0.4
# The longest series whose phases get THOROUGH_CANDIDATES [budget]
PHASE_THOROUGH_LENGTH = 2000
# About this share of normal values lies beyond HAMPEL_LIMIT from the running median [tuned]
NORMAL_OUTLIER_SHARE = 0.01
# Heavy tails must show by so many standard errors [usual]
CLEAR_STANDARD_ERRORS = 3
