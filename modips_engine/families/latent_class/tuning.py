"""The default model's tuned numbers, each with its reason. A share is of the family's budget.

They were tuned together, on the tables of `docs/accuracy.md`. Most lie on a plateau: half or twice as much moves the
error by a few percent. A *deviation* is that of the noise on one count.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Regime:
    """What differs between Gaussian and Laplace noise."""

    signal: float  # 30,000 rows at ε = 1 in deviations, with the whole budget on one count: the others' reference
    margins_knee: float  # margins get half their most where the rows are this many deviations of a column's share
    tables_a_column: float
    selection: float  # the share for picking tables
    caution: float  # how much of a table's noise counts against picking it
    size_exponent: float  # a table's best share grows as this power of its cells
    looks: float  # the part of a number's share that is spent before its bins are settled
    least_level: float  # the share of a level whose correlations are worth a score
    most_noise: float  # on a correlation. With more, a survey came out no better than independent columns
    sure: float  # noise passes this many deviations in about one cell of 100,000


ZCDP = Regime(
    signal=5000,
    margins_knee=330,
    tables_a_column=3.1,
    selection=0.08,
    caution=1.2,
    size_exponent=2 / 3,
    looks=0.55,
    least_level=0.05,
    most_noise=0.1,
    sure=4.3,
)
# Under pure DP each further measurement costs more, so fewer and fuller ones serve better, picked with more care.
PURE = Regime(
    signal=21000,
    margins_knee=500,
    tables_a_column=1.1,
    selection=0.19,
    caution=0.55,
    size_exponent=1 / 2,
    looks=0.5,
    least_level=0.2,
    most_noise=0.045,
    sure=7.6,
)

# The split of the budget
ROW_COUNT = 0.003  # a rough count only sizes the model
MARGINS = 0.5  # the most for single columns, whose errors are half of a small table's
# Numbers without bins have shapes to find and, as a rule, tight relations. In a table of nothing else, margins and
# moments keep their shares up to this much more signal, and more tables are picked.
UNBINNED = 0.9
LEAST_MARGINS = 0.04  # in a large table the picked tables give the margins, and this only starts the picks off
LONE_MARGINS = 0.6  # of one column alone. Closer looks can add half as much again
SEARCH_WEIGHT = 1.6  # a column whose cells must be found gets this many times the share of one whose cells are given
MOMENTS = 0.42  # the most for moments, which they get when the noise on a correlation would be `MOMENTS_KNEE` or more
MOMENTS_KNEE = 0.05
USUAL_MOMENTS = 0.3  # the share at which that noise is reckoned
LEAST_MOMENTS = 0.035  # where they would get less, tables can afford every relation that matters
HOPELESS_MOMENTS = 0.2  # under pure DP, with more noise than this on a correlation, a few tables do better
TABLES_EXPONENT = 0.1  # the number of tables grows as this power of the signal
ROWS_A_TABLE = 100  # a table shows nothing unless the rows are this many of its deviations
ROWS_A_MARGIN = 60  # with fewer deviations of its equal share, a column's own counts are a tenth wrong
PRESERVE_WEIGHT = 2  # a preserved table gets, on average, the budget of this many picked ones
SUMS_WEIGHT = 3  # and this many more if it has numbers to sum: a skewed mean needs more than a share does
EMPTY, SHUNNED = (
    1.5,
    2.0,
)  # deviations: a group's ruler omits bins that hold so few, and so many fewer than usual
# The most that a row of the model counts in its group's sum, in half rulers. With less, strays spoil a small group's
# mean. With more, the fit empties the top bins to be rid of them, and the mean of the group that belongs there is low.
BEYOND = 6
SHAPE = 0.03  # for the positions within bins, in full only if the columns' stakes add up to `FULL_STAKE`
FULL_STAKE = 8.0
USEFUL_POSITIONS = 0.025  # with more noise than this on a mean, in the column's deviations, the density knows better

# Single columns
FEW_VALUES = 12  # a range with no more possible values needs no search: each is a bin
MANY_LEVELS, LEVEL_GROUPS = 64, 24  # more levels make every table too thin, so they are merged into about these groups
BINS, MOST_BINS = 12.5, 24  # at the reference signal, and at any. Finer relations are kept by trading within bins
FIRST_LOOK = 0.33  # of a number's looks: the first has only to find the bulk
DECLARED_LOOKS = 0.35  # of a column with declared bins: only their insides are unknown
SCALE_MEAN = 0.38  # of a short scale: its sum gives the mean with a third of the variance that its counts do
ROWS_A_CELL = 6.0  # a look's cells hold this many deviations. Smoothing makes up for more noise than a table could
MOST_CELLS_A_LOOK = 64  # more would slow the density's fit, and add nothing that an analyst sees
TAIL_ROWS, TAIL_BIN_ROWS = 1.5, 4.0  # deviations in the last cell of a look's tail, and in the last bin of the model's
CROWDED = 1.7  # a cell that holds this many times the usual count may hide a heap
CROWD_ROWS = 30  # the look into it pays for the crowd to be this many deviations
MOST_EXTRA_LOOKS = 3  # each narrows a crowd tenfold
CUT_SLACK = 0.3  # a cut may miss its quantile by this part of a bin, to fall on a rounder number
RULER_ROWS, RULER_MARGIN = 20, 0.15  # positions are clipped a little past where so many rows remain: bias against noise
POSITION_STEPS = 2**11  # a summed position is rounded to these parts of 1, which no mean shows
ALIKE = 8  # fewer columns on one scale say too little of their common shapes
SHARE_FLOOR = 0.2  # no cell's share is taken for less than this many deviations, so that a table can still raise it

# A number's density, on the scale where it is about standard normal
CURVATURE = 1.5  # the variance of the log density's bending, in each unit: a flat or a two-peaked law is within reach
RIDGE = 0.1  # keeps the curve near the normal law where no count reaches
TAIL_BEND = 4.0  # beyond this the prior's tails are exponential
TEMPER = 0.75  # a further decay on the plain scale: a tail believed too long harms a mean more than one too short
CELL_ROUGHNESS, VALUE_ROUGHNESS = 0.06, 0.15  # the usual log departure from the curve, of a range and of one value
LANDMARK_ROUGHNESS = 2.0  # of zero, a bound, and a missing value, which follow no curve
TILT_ROUGHNESS = 3.0  # of the slope within a bin, which a top code can make steep
DOUBT, LEAST_DOUBT = 1.5, 0.45  # the density's own error bars are widened, so that later tables can overrule it
FITTED_COUNTS = 0.25  # about the error of the mixture's counts of a column, against that of its best look
BOLDNESS = 1.6  # between sets a thin tail's mass varies by at most this many times its mean

# Moments
CLIP = 0.8  # a row's scores are cut to this part of their mean squared length. The bias is undone; the noise can't be
CONTRAST = 2.0  # weighs a contrast so that an even yes-or-no column counts as a rank does
EXTREMES = 0.85  # the weight of the one score for how far to the ends of a scale a person answers
BENDS, BENDS_NOISE = 0.5, 0.018  # the weight of a number's distance from its middle, where the noise is below this
WHITENING_NOISE = 0.04  # with less noise on a correlation, a first round can show which relations are tight
FIRST_MOMENTS = 0.4  # that round's part
SIMULATED_ROWS = 4000  # show what clipping did, to well within the noise

# Picking tables
TABLES_A_ROUND, MOST_ROUNDS = 3, 20  # each round costs a fit
MOST_CELLS_IN_A_PAIR, MOST_CELLS = 6000, 1500  # a larger table is nearly all noise, and slow to fit
NOISE_LEFT = 0.45  # of a cell's noise, after the fit has smoothed it
COARSE_GROUPS = (3, 6)  # a column's coarse views: one for a trend, one for a shape
UNLIKE = 0.1  # how different any two cells are assumed to be, beyond what the model shows
RARE_PROFILE = 0.02  # damps the say of rare cells in that


@dataclass(frozen=True)
class Pass:
    """One run of Adam. Stopping early is part of the shrinkage: more steps fit more noise."""

    steps: int
    rate: float
    strength: float  # of the penalty, in rows over a table's deviation


# The fit
SKETCH = Pass(22, 0.2, 0.7)  # goes on from the last round's, and has only to show which tables are still wrong
FIRST_SKETCHES = 3  # passes, where there is none to go on from
SHRINK = Pass(110, 0.16, 1.0)  # from independent columns: going on from the sketch saves steps, but keeps its noise
FITTED, MOST_FURTHER = 1.1, 2  # while the residuals are this much above the noise, that pass is repeated
DEALT = Pass(40, 0.07, 1.0)  # to settle after the rules have cut the classes
RELAX = Pass(42, 0.08, 2.6)
MOMENTS_FITTED = 1.0  # and that one while the moments are further off than their noise
REFIT = Pass(24, 0.09, 0.5)
USUAL_CELLS, CELLS_EXPONENT = 4000, 0.3  # more measured cells hold stronger patterns by chance, so they need more
SKETCH_CLASSES = 128
CLASSES, CLASSES_A_COLUMN, MOST_CLASSES = 600, 50, 2500  # too few tie unrelated columns together by chance
JITTER = 0.3  # of the log shares, between the classes of a new mixture
ROUGHNESS = 0.15  # more blurs tight relations, and less lets noise ripple along a number's bins
TIES, CHANCE = 1.3, 0.006  # the penalty on correlations of this size, which finitely many classes make by chance
RARE_CELL = 1e-3  # added to a cell's share in such a correlation, so that rare cells do not dominate
WEIGHT_PENALTY = 1.0  # on uneven classes, which would waste them
ANCHOR_WEIGHT = 3.0  # a preserved table's noise is taken for this many times less, which outdoes the penalty
ANCHOR_SMALL = 2.5  # but a cell of this many deviations is only half trusted

# Trading values within bins
SWEEPS = 2  # a third adds under 0.001 to a correlation
LEAST_LOSS = 0.008  # of explained variance. A column that loses less within its bins is not worth sorting
LEAN = 1.0  # the prior deviation of a preserved group's place within its bins

# A reference
ROWS_A_CLASS = 30  # of its mixture. With fewer, the classes learn its sampling noise
EM_STEPS, EM_BATCH = 60, 4000
SMOOTHING = 0.2  # rows of independent columns in each class: more would loosen tight relations
LEAST_CLASS = 0.01  # of an even weight, so that a class of which the reference has few can still grow
RAKINGS = 3  # noisy margins of tied columns disagree, so raking to the end would distort the classes
PULL = 1.5  # the penalty's strength, in the rows of a sample that drifts as much. With less, a chain gathers noise
BORROWED = 2.0  # the evidence of this many average columns is added to a column's own
MOVED = 2.0  # a count that is off by more than this many of its noise's variances has moved by the rest
SURPRISE = 4.0  # and by this many, with those of sampling, before the other cells make room for it
TRIAL_ERROR = 10.0  # the variance of a fit's error on a count, in multiples of the count
TRIAL_CAP = 20.0  # the most that one table counts, in the noise's variances
UNTRIED = 2.0  # and what an even blend counts before any table
# A guided fit can have all of the blend only if it is held this firmly. The trials flatter it, as they are of
# sketches, and the plain fit gains far more from being done in full.
FULL_FIRMNESS = 7.5
LEAST_PART = 0.08  # a fit with less of the blend is not worth its time
GUIDED_SKETCH = Pass(14, 0.08, 1.0)
GUIDED = Pass(40, 0.08, 1.0)
