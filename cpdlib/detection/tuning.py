"""Every constant that can move an answer of `detect`, besides those of `partition.tuning`.

Guards against rounding and overflow, such as 1e-9, stay beside their formulas. Each comment ends
with the source of its value:

- [derived] follows from the argument given.
- [usual] is a common convention.
- [tuned] was set by judgement and trial, on the simulated cases of `cpdlib.notebook`, twelve series
  of the Turing Change Point Dataset, and the Snijders cell lines. No theory fixes it.
- [budget] bounds time or memory. A larger budget would be at least as accurate.
"""

import math

# --- How the values were recorded, and their scale (recording.py, monthly.py, scale.py) -----------

# So many runs of equal values, or moves of one size, make a habit. Fewer may be exact steps [tuned]
MANY_RUNS = 12
# A smaller share of the values, or of the runs, is negligible [tuned]
NOTABLE_SHARE = 0.1
# Runs keep a schedule if over this share of them have about the same length [tuned]
SCHEDULED_SHARE = 0.6
# Slopes are equal if they differ by under this share of the sd of their differences [tuned]
INTERPOLATION_TOLERANCE = 0.02
# Values may be rounded if under this share of them are distinct [tuned]
ROUNDED_SHARE = 0.5
# A recurring value calls for normal scores within a season, from this share of the series [tuned]
RECURRING_SHARE = 0.25
# Monthly means are tested if a month has so many values, and if they move so many times as much in
# one month of the year as in another, by a test at this level [tuned]
VALUES_PER_MONTH, SEASONAL_NOISE_RATIO, SEASONAL_NOISE_ALPHA = 4, 3, 0.05
# log x is tried if the largest value exceeds the smallest by this factor. Over a smaller range it
# is nearly straight [tuned]
LOG_SCALE_RANGE = 2
# Other origins lie beyond an extreme value, by these shares of its distance from the mean [budget]
LOG_ORIGINS = (0.03, 0.2, 1.0)
# For growth on a baseline: the least and the greatest such share, and how many are tried [budget]
BASELINES = (1e-4, 1.0, 60)

# --- Model selection (selection.py) ---------------------------------------------------------------

# A slow drift under white noise has the further penalty of θ⁸ times so many changes [tuned]
DRIFT_PENALTY = 2.5
# The most rounds of selecting a model and eliminating its weak changes [budget]
SELECTION_ROUNDS = 6
# The penalty rises once the median score statistic is over this multiple of it [tuned]
TYPICAL_STATISTIC = 3

# --- Whitening (whitening.py) ---------------------------------------------------------------------

# The tests use a φ that is so many standard errors above the estimate [tuned]
PHI_MARGIN = 1.0
# The sd of the noise that blurs fitted innovations for the rank test, as a share of their sd in the
# calmest regime [tuned]
BLUR = 0.35
# The degrees of freedom tried for the t distribution of the innovations [budget]
T_DEGREES = (1, 1.5, 2, 3, 4, 6, 9, 14, 25, 50, 200)
# Its least scale, as a share of the sd, which matters where most values are tied [tuned]
T_MIN_SCALE = 0.05
# The fall in log-likelihood that gives a one-sided 95% bound: 1.645² / 2 [derived]
T_BOUND_DROP = 1.35
# It is fitted to the sorted values in at most so many groups, by so many EM steps [budget]
T_GROUPS, T_EM_STEPS = 400, 8

# --- Monte Carlo p-values (monte_carlo.py) --------------------------------------------------------

# The smallest p-value that is reported, as a share of alpha [budget]
PVALUE_FLOOR = 1 / 50
# Resampling stops at so many exceedances, when the p-value has a relative error near 0.22 [budget]
ENOUGH_EXCEEDANCES = 20
# It is abandoned at so many, if the p-value so far is over this multiple of alpha [budget]
HOPELESS_EXCEEDANCES, HOPELESS_RATIO = 4, 5
# The most values that are drawn at a time [budget]
BATCH_VALUES = 2**20

# --- The score test (score_test.py) ---------------------------------------------------------------

# Every candidate within so many rows is tried, and beyond that their distances grow by this
# factor [budget]
DENSE_CANDIDATES, CANDIDATE_GROWTH = 12, 1.15
# The rows on each side of a change that are used to locate it [budget]
SCORE_RADIUS = 1500

# --- The rank split and the global test (ranks.py, global_test.py) --------------------------------

# The fewest values on a side of a split [tuned]
RANK_MIN_SIZE = 3
# A tail's score is 1 / √(u + TAIL_OFFSET), where u is the share of values beyond. The score of
# scale is the absolute normal score to the power 3/2 [tuned]
TAIL_OFFSET = 0.02
# What is subtracted from the evidence of each score: level, lower tail, upper tail, scale and
# skewness. These penalties share out the test's power, and cannot affect its size [tuned]
SCORE_PENALTIES = (0.0, 0.6, 0.6, 1.7, 2.3)
# The same for a split at either end of the interval, and what is added to its variance [tuned]
EDGE_PENALTY, RANK_DAMPING = 3.5, 3.0
# An interval of L of the n rows is tested at L / n times this share. Disjoint intervals add up to
# it, and nested ones each spend it again [tuned]
INTERVALS_SHARE = 1 / 3
# Permutation is skipped if the evidence exceeds log(1 / the p-value's floor) by this much [budget]
RANK_CERTAIN_MARGIN = 5.0
# The permutations resolve p-values down to at least 1/4 of their significance level [budget]
RANK_RESOLUTION = 4
# The share of alpha that the global test gives to window means, for one column and for several.
# Ranks get the rest: they are more powerful in one column, but cannot pool several [tuned]
MEANS_SHARE, MEANS_SHARE_JOINT = 0.1, 0.5
# The smallest p-value of the window means, as a share of their significance level [budget]
MEANS_PVALUE_FLOOR = 1 / 15
# Their window lengths for each doubling [budget]
MEANS_LENGTHS_PER_DOUBLING = 3

# --- Locating and naming a change (location.py, significance.py, piecewise.py) --------------------

# A confidence set holds the locations within this log-likelihood of the best. On each side of the
# true one, the log-likelihood rises by c with a chance of at most exp(-c), here 2.5% (Siegmund,
# 1987) [derived]
CONFIDENCE_DROP = math.log(40)
# In skewed noise, a step of under so many sd is located by ranks [tuned]
CLEAR_STEP = 3.0
# The candidates are centred anew on the best at most so often [budget]
RECENTRING_ROUNDS = 4
# A change of shape is named only if this share of its z statistic is still the largest [tuned]
SHAPE_DISCOUNT = 0.9
# The false discovery rate among the columns that are said to have moved [usual]
COLUMNS_FDR = 0.05
# The reported standard deviations are winsorised at so many robust sd [tuned]
REPORTED_WINSOR_LIMIT = 3
# A drifting level is smoothed over 1/12 of the series, and over at least so many values [tuned]
SMOOTHING_PARTS, MIN_SMOOTHING = 12, 5

# --- Sizes and controls (effects.py, gls.py, controls.py) -----------------------------------------

# A size is also measured at these quantiles of its location, about one sd either way [usual]
LOCATION_QUANTILES = [1 / 6, 5 / 6]
# A given date changes the slope if its chi-square exceeds log n by this much. A change that is
# fitted by chance blurs the shift [tuned]
SLOPE_MARGIN = 2
# The length of the moving average that tells a control's slow moves from its noise [tuned]
CONTROL_WINDOW = 11
# The controls clearly move at a change if by so many standard errors. What is left of that move
# may then be within half as many of the change's size [tuned]
CLEAR_MOVE = 5
# The most rounds of fitting the controls and the changes in turn [budget]
CONTROL_ROUNDS = 4

# --- Zeros and ones (binary.py) -------------------------------------------------------------------

# The penalty's expected false alarms, as a multiple of alpha. In simulation, under half of alpha
# is then spent on a sequence with no change [tuned]
BINARY_FALSE_ALARMS = 2
# A longer sequence is partitioned in so many blocks [budget]
BINARY_BLOCKS = 400_000
# PELT's limits on candidates, as in `partition.tuning` [budget]
BINARY_CANDIDATES = (1000, 64)
# Models are compared at penalties that rise by this factor [budget]
BINARY_PENALTY_RATIO = 2
# The values on each side of a change that are searched for its exact location [budget]
BINARY_RADIUS = 5000
# The most values from which autocorrelations, or the sd for `min_shift`, are estimated [budget]
BINARY_SAMPLE = 10**6
# The most lags of the long-run variance, and the values needed for each lag [tuned]
BINARY_LAGS, VALUES_PER_LAG = 20, 50
# It replaces the Markov chain's if it is so many standard errors larger [usual]
LONG_RUN_MARGIN = 2

# --- Warnings, and the plotted threshold (messages.py, evidence.py) -------------------------------

# Another model is close within this much of the criterion, which is odds of 20 to 1 [derived]
CLOSE_MODEL = 6.0
# A lag-1 autocorrelation above this costs much power [tuned]
STRONG_CORRELATION = 0.3
# Autocorrelation that was ruled out gets a warning from so many standard errors [usual]
IGNORED_CORRELATION = 2
# GARCH gets a warning if its sd varies by this factor [tuned]
CLUSTERING_WARNING_RATIO = 2
# The normal score of an extreme last value. One of two reaches it once in 1,000 series [derived]
EXTREME_END = 3.5
# A shorter series gets a warning [tuned]
SHORT_SERIES = 15
# The threshold is simulated from so many series of at most so many values. Below this
# significance level it is extrapolated [budget]
THRESHOLD_SERIES, THRESHOLD_LENGTH, THRESHOLD_MIN_ALPHA = 400, 2000, 0.1
