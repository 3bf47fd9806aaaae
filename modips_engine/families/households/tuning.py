"""The household model's tuned numbers, each with its reason. All others are the default model's."""

from modips_engine.families.latent_class.tuning import Pass

MOST_MEMBERS = 60  # each size needs classes of its own, with a slot for each member

# The split of the budget
SIZES, LEAST_SIZES = 0.25, 0.03  # of what the margins get, and of the whole: every table of people rests on the sizes
MOST_MARGINS = 0.3  # no matrix of moments is measured, so the tables need more
TABLES = 1.4  # times as many tables as loose people get, for the relations between members
BINS_RATIO = 1.4  # and so many times the bins: within a bin, two members' values are independent
TURNS = ("members", "alike", "first", "members", "alike", "later")  # whose tables are picked, in turn
TABLES_A_ROUND = 4
FULL_WEIGHT = 1.0  # households up to this many times the mean size count in full; a larger one shares that weight
BANDS = (0.05, 0.13, 0.22, 0.33, 0.5)  # differences of ranks: narrow where partners lie, and wide where few do
BINS_FOR_BANDS = 6  # with fewer bins, a table has no more cells than there are bands
HEAP = 0.25  # ranks say little of a number with so many of its rows in one bin
OWN_ROLES = (2, 4)  # so many of the later members' commonest roles stay apart in a table of two members
TRAITS = 0.08  # for whether any member has each common trait
TRAIT_NOISE = 0.025  # of the households: with more noise than this on such a count, the model knows as much without it
RAREST_TRAIT, MOST_TRAITS = 0.1, 40  # the noise grows with their number
TRAIT_SIZES = 3  # larger households are counted with those of this size

# The model
PLACES = 5  # later members share the last place in a table
SURE_SIZE = 2.5  # deviations: sizes beyond the last that shows so many are taken for noise, which would add many people
SLOTS, SKETCH_SLOTS = 1500, 480  # of all classes together: too few tie members together by chance
SIZE_EXPONENT = 0.5  # a size gets classes as its households times this power of it: large ones vary more
EARLIER = 0.05  # each place further back counts this much against being the member who must be there
FORBIDDEN = 0.1  # a cell that a rule forbids is fitted as a count of 0 with this part of a table's noise
WELL_FILLED, EMPTY = 3.0, 3.0  # deviations: in a group whose mean cell holds so many, a cell with so few shows a tie
PEAK = 7.0  # deviations: so it does among bands of which one holds so many
HELD = 3.0  # such a cell's noise is taken for this many times less
SURE_BAND = 4.0  # deviations: a far band with fewer members may be noise, which would spoil a correlation
START = Pass(20, 0.2, 0.7)  # enough to show which slots suit which members

# A household that breaks a rule is drawn again: this often from its class, from any of its size, and from any at all
REDRAWS = (10, 20, 30)
