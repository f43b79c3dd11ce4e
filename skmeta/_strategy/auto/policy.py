"""Every constant that steers `auto`, in the order of its stages.

An *effort* is a number of points per variable. Lengths are in the centred box, which is
2 wide. docs/auto.md explains the stages.
"""

from dataclasses import dataclass
from typing import NamedTuple

from skmeta._core.options import Options, number
from skmeta._strategy.stopping import Tolerance


@dataclass(frozen=True)
class AutoOptions(Options):
    # CMA-ES's first step size, in widths of the box.
    initial_step: float = number(0.2, 1e-6, 0.5, (0.05, 0.5))
    # Its first population, as a multiple of the usual size.
    population_factor: float = number(5.0, 0.1, 1e3, (1, 10))


class Ladder(NamedTuple):
    """Kinds of restart, from the one that is first given most points to the last."""

    early: tuple[str, ...]
    late: tuple[str, ...] = ()  # wait until the others have had a head start

    def without(self, stage: str) -> "Ladder":
        return Ladder(*(tuple(name for name in part if name != stage) for part in self))


# Iterations
ITERATION_POINTS = 15  # per variable: one generation of classic DE
LEAST_ITERATIONS = 10  # so that a callback is called within a small budget too

# The first design
DESIGN_EXTRA = 3  # points beyond n; a descent uses points better than a larger design
LEAST_DESIGN = 4  # enough to see the objective's spread
DESIGN_DIVISOR = 10  # it takes at most a tenth of the budget
CENTRE_OFFSET = 1e-3  # the centre is the best blind guess, but is often singular

# Separable objectives
SEPARABILITY_EFFORT = 10  # a smaller budget could not pay for the scan's grid
SEPARABILITY_TRIALS = 2  # one random split may keep an interacting pair together
SEPARABILITY_TOLERANCE = 1e-7  # of the largest effect; above rounding, below interaction
NOISY_INTERACTION = 6  # deviations of the noise, since four values add up to two;
MOST_HIDDEN = 0.02  # but at most this share of the effects, or any objective would pass
SCAN_EFFORT = 400  # enough for hundreds of local minima along an axis
SCAN_SHARE = 0.9  # the rest is for the descent that follows
SCAN_GRID = 9  # evenly spaced points that start each axis
SCAN_PATIENCE = 40  # rounds without progress before the scan gives up
SCAN_COMBINE_INTERVAL = 4  # rounds between evaluations of all the axes' best together
SCAN_SHORTFALL = 1e-3  # of the gains along the axes: if more is lost, they do not add up
SCAN_DEPTH = 0.01  # of an axis's spread: how much lower a hidden minimum is taken to be
SCAN_PROGRESS = 1e-9  # of that spread: a smaller gain is no progress
SCAN_PROMISE = 1e-13  # of that spread: a parabola that promises less is not tried

# Descents
OPENING_EFFORT = 300  # solves a smooth, ill-conditioned objective
RESTART_EFFORT = 200  # less, as most restarts lose
FINISH_EFFORT = 100  # less again, from a population's best point
DISCRETE_RESTART_EFFORT = 100  # a neighbour search gains less per point than a descent
DISCRETE_OPENING_EFFORT = 30  # so the first one gets this effort,
DISCRETE_OPENING_POINTS = 1500  # or this many points,
DISCRETE_OPENING_DIVISOR = 6  # or a sixth of the budget, whichever is most
MOST_SPECULATION = (
    4  # wide batches take differences in advance, and waste up to this factor
)
KINK_STEP = 0.01  # CMA-ES's step where the first descent crawls; it stays in that basin
MULTISTART_CANDIDATES = 3  # the best of a few random points avoids the worst basins

# Independent groups of variables
GROUPING_VARIABLES = 3  # two that do not interact are separable
GROUPING_EFFORT = 1000  # a smaller budget cannot solve each group globally
GROUPING_EFFORT_PER_VARIABLE = 50  # keeps the n (n + 1) / 2 test points under 1%
GROUPING_LEAST_MOVE = 0.2  # a long move shows a weak interaction above rounding
GROUPING_ROUNDING = 1e-14  # of the values: a smaller interaction is rounding
GROUPING_RESERVE = 0.1  # share kept for the whole problem, in case the groups are wrong

# A budget starts with one DE run: a long L-SRTDE run if it can, and else a short one
SHORT_RUN_EFFORT = 600  # below this, no room would be left for CMA-ES to converge
LONG_RUN_EFFORT = 3000  # below this, restarts do better
LONG_RUN_EFFORT_PER_VARIABLE = 200  # the same, for many variables
LONG_RUN_LENGTH = 500  # times n squared: what it needs to converge
LONG_RUN_POPULATION = 20  # per variable, as its authors set it
LAST_RUN_SHARE = 0.95  # a DE run that takes the rest leaves this little for a descent

# Restarts. With constraints, descents follow boundaries best and DE finds corners best.
BOUNDED_LADDER = Ladder(("cmaes", "multistart"), ("de", "nearby"))
CONSTRAINED_LADDER = Ladder(("multistart", "de"), ("cmaes", "nearby"))
# No population finds its way onto many equalities; it only gives a descent its start.
EQUALITY_LADDER = Ladder(("multistart",), ("de",))
# A descent on residuals is so cheap and sure that populations are only a fallback.
FIT_LADDER = Ladder(("multistart",), ("cmaes", "de"))
RUNG_RATIO = 2  # the top stage gets about half of the points, and none starves
LATE_EFFORT = 1500  # the head start of the early stages; most runs converge within it,
LATE_SHARE = 0.1  # or this share of a budget, so that every stage has its turn
# With bounds only, a descent's point is charged as so many. It takes ten times as long
# to choose as a population's, and further descents seldom win.
DESCENT_COST = 3
# Where a Jacobian takes few points, an iteration is charged so many times n squared.
# Descents in many variables would otherwise take minutes of the solver's own time.
SOLVER_COST = 1 / 150

# Restarts of CMA-ES
START_RADIUS = 0.8  # a mean nearer to a bound wastes half of its samples
INCUMBENT_STEP = 0.6  # the first run starts at the incumbent, with a shorter step
MOST_DOUBLINGS = 12  # of the population; no budget pays for more
LEAST_GENERATIONS = 120  # the population leaves room for this many generations,
LEAST_GENERATIONS_PER_VARIABLE = 3  # and these, so that it can converge
NEARBY_LOG_STEPS = (-2.4, -0.7)  # from the next ripple to a tenth of the box
NEARBY_POPULATION = 4  # up to this multiple of the usual size, to smooth ripples over

# Restarts of DE. A constrained run is shorter, because a descent finishes it.
DE_EFFORT = 1000  # jSO and L-SRTDE need this much; the centroid DE takes shorter runs
DE_SHARE = 0.1  # the first run takes no more of a budget,
LEAST_DE_EFFORT = 200  # unless this is more
DE_GENERATIONS = 150  # at its first size; the population then shrinks
CENTROID_DE_GENERATIONS = 64  # fewer, as its population shrinks faster
CONSTRAINED_DE_EFFORT = 250
CONSTRAINED_DE_GENERATIONS = 90
MOST_DE_DOUBLINGS = 20  # of the length; no budget pays for more
MOST_DE_POPULATION = 25  # per variable; a larger one only slows convergence
LEAST_DE_POPULATION = 8  # twice the size that it shrinks to

# Signs that wake the search by decades
WIDE_RATIO = 1e3  # of two bounds of one sign: the user brackets by decades
HEAVY_TAIL = 1e8  # of the design's range to its spread; polynomials stay below this
SMALL_VARIABLE = 1e-3  # of its bound, over n: one ordinary optimum in 1000 has such a one
SMALL_MEDIAN = 0.05  # of their bounds: most variables use only the middle of the box
STEEP_RATIO = 10  # of the design's median height to its least; a rugged bowl has about 2

# Its share of the budget
LEADER_SHARE = 0.8  # for whichever of the two searches last improved the incumbent
FIT_SHARE = 0.9  # always, in a fit: it draws evenly too, and its descents are the cheapest
TURN_EFFORT = 300  # or its share of the points so far: a crawling run must not take all
LEAST_TURN_EFFORT = 30  # near the budget's end, a shorter turn could not finish a descent
DORMANT_EFFORT = 1500  # without any sign it waits this long,
DORMANT_SHARE = 0.02  # and then gets this much
DECADE_LADDER = Ladder(("relative", "redraw", "decades"), ("decades-cmaes",))

# Its starting points
SAMPLE_EFFORT = 5  # most are far off, so a descent starts from the best of many
SAMPLE_DIVISOR = 4  # they take at most a quarter of what is left
BREADTH = 40  # a factor on that, once a run without a budget would have stopped
EVEN_SHARE = 0.2  # of the coordinates are drawn evenly, to search the top of a range
LEAST_DEPTH = 1.3  # a sample's mean decades below a bound; one in k lies k times deeper,
MOST_DEPTH = 200  # as far as floating point reaches
KEPT_MINIMA = 12  # local minima whose values are reused
DISTINCT_MINIMA = 0.02  # of the value: closer ones count as one
PARENT_MINIMA = 6  # a redraw may start from one of these best minima,
PARENT_SHARE = 0.5  # in this share of the cases; the best alone can be a dead end
REDRAWN_VARIABLES = 3  # at most; one term of a model has about so many
LOG_DEVIATIONS = (-1.4, -0.1)  # a reused value is disturbed by 10% up to nearly a decade
SIGN_CHANGES = 0.15  # share of those values that also change their sign

# A fit's linear parameters
LINEARITY_TOLERANCE = 1e-7  # of a parameter's effect; above rounding, below curvature
LEAST_LINEAR_MOVE = 1e-3  # of the box, so that a term that is switched off shows too
PROJECTED_SAMPLES = 12  # each costs a point per linear parameter, so they are fewer
PROJECTED_REDRAWS = 3  # the best of more would mostly be the old minimum again

# Descents at the variables' own sizes, in rounds
LINEAR_ZONES = (0.1, 1.0)  # of a size: products are straight in one, sums in the other
LOCAL_REACH = 9.0  # a round may change a variable by e to this power
ROUND_EFFORT = 100  # a longer round is crawling along a curved valley
FIT_ROUND_EFFORT = 40  # the same on residuals, which need fewer iterations
RAVINE_STEP = 3.0  # times the last round's move: a jump along that valley
HOPELESS_ROUNDS = 10  # a descent this many rounds' gains behind the incumbent gives up
ROUND_GAIN = 1e-6  # of the value: a round that gains less, and moves little, is the last
ROUND_MOVE = 0.01  # of a variable's size: a longer move shows that it is still under way
LEAST_MOVE = 1e-8  # of that size: a shorter move gains only digits that no one needs
DISTURBANCE = 1e-3  # of a round's box: about 1% of each variable
VALLEY_TRIALS = 3  # disturbed rounds; in a curved valley about half of them stall
RETURN_PRECISION = 1e-9  # of the value: a descent returns this closely only if it is smooth
VISIBLE_EFFECT = 1e-4  # of the value: a move with less effect is below a variable's size
SIZE_MARGIN = 30.0  # a size is this many times the least move with that effect
SIZE_PRECISION = 10.0  # a size is only needed within this factor

# CMA-ES by decades, for objectives without gradients
DECADE_LOG_STEPS = (-1.7, -0.5)  # its first step, from a fifth of a value to a decade
FINAL_STEP = 1e-3  # its step where it refines the incumbent: about 1% of each variable
DECADE_POPULATION = 2  # times the usual size

# Cutting a population's run short
LEAST_POPULATION = 4  # what mutation and recombination need
CONVERGED_SPAN = 1e-13  # of the value: the rest is rounding
COLLAPSED_WIDTH = 1e-13  # points closer than this differ only by rounding
BASIN_WIDTH = 3e-3  # a wider run may still leave its basin
FINAL_WIDTH = 1e-4  # a narrower run is judged by its last two generations alone
TRAILING_SHARE = 0.5  # of the points left: CMA-ES must lead before it takes more
HOPELESS_SPANS = 10  # a run this many spans behind the incumbent will not catch up
SPAN_GENERATIONS = 5  # a span covers these generations,
SPAN_EFFORT = 10  # and this effort
PATIENCE_GENERATIONS = 30  # CMA-ES ends after these generations without improvement,
PATIENCE_EFFORT = 15  # and this effort
UNSETTLED_PATIENCE = 4  # a factor on both while infeasible points are favoured
EPSILON_GENERATIONS = 50  # CMA-ES's epsilon level falls over these generations,
EPSILON_GENERATIONS_PER_VARIABLE = 5  # and these
DE_TEST_INTERVAL = 8  # generations between tests, which cost as much as one

# Stopping without a budget
DEFAULT_TOLERANCE = Tolerance(1e-4)  # `minimize` asks for twice the drop-in's votes
BUDGET_TOLERANCE = Tolerance(1e-5)  # with a budget it only cuts restarts short
PLATEAU_SPREAD = 0.1  # of the value, if the design shows no spread of its own
DESCENTS_PER_VOTE = 4  # a descent sees one basin, where a population sees many
SCAN_VOTE = 0.5  # the axis scan is global only if the objective really is separable
CONSTRAINED_VOTE = 0.5  # short constrained runs often agree on a wrong corner
LEAST_VOTES = 0.5  # however loose tol is, two descents must agree
DECADES_PER_VOTE = 2  # of tol, so that SciPy's default asks for one vote
THOROUGH_VARIABLES = 5  # per vote: fewer have so few basins that less effort will do
RETURN_WIDTH = 0.01  # a narrower CMA-ES that covers the incumbent has returned to it,
RETURN_DEVIATIONS = 2  # where to cover is to lie within so many standard deviations
FINAL_SPAN = 0.1  # of a difference that counts as none; the last descent adds the digits
UNPOLISHED_SPAN = 1e-9  # of the value, at most, where no descent follows
IDLE_EFFORT = 600  # per vote: points without improvement that also end the run,
IDLE_SHARE = 0.5  # with this share of those before, as late gains show a hard problem

# Noise
LEAST_NOISE = 1e-12  # of the values: a smaller change is rounding in another order
SLIGHT_NOISE = 1e-8  # with less, a descent still reaches the floor that the noise sets
MISLEADING_NOISE = 1e-6  # with less, it gets near that floor far sooner than an epoch
NOISE_REPEATS = 4  # points evaluated again to measure it
TREND_GENERATIONS = 2  # an epoch compares two windows of these generations,
TREND_EFFORT = 8  # and this effort
TREND_DEVIATIONS = 1  # of the rank sum: a lesser fall may well be chance
FLOOR_SPREAD = 2.5  # values that differ by under so many deviations show mostly noise
NOISE_SPAN = 3  # deviations from the best of a population to its median, at the floor
MOST_STALLS = 20  # tests in a row without a trend end an epoch, whatever the cause
FLOOR_GAIN = 0.5  # of a deviation: a smaller gain does not show in single values
SAME_PLACE = 1e-12  # epochs that end so close have both run until rounding stopped them
OUTLIER_SHARE = 0.2  # of a sample's values at either end, which a level discounts
SIGNIFICANT_ERRORS = 2  # levels that differ by fewer standard errors may be equal
EPSILON_STRETCH = 3  # times the usual generations, for an epoch to slide along an equality
REFINE_WIDENING = 3  # noise shrinks the steps below those that still show a slope
LAST_WIDENING = 2  # less for the last epoch, which has no time to narrow again
EPOCH_GENERATIONS = 20  # a population leaves room for these generations,
EPOCH_GENERATIONS_PER_VARIABLE = 3  # and these
LAST_EPOCH_SHARE = 0.4  # of a budget is kept for refining the leader
TARGET_ERRORS = 3  # standard errors below the target; more than two, as tests recur
TARGET_PAUSE = 10  # points of search for each that a failed test of the target has cost
NOISY_LADDER = Ladder(("refine", "explore"))

# Workers that take points one by one
SPARE_SAMPLES = 0.5  # per point of a generation of CMA-ES, which takes those back first
QUORUM = 0.7  # of a DE's trials: waiting for the slowest would take as long again
BACKUP_SHIFTS = (0.0, 0.01, -0.01)  # of the way to its neighbour, for a point of a scan
DESIGN_PATIENCE = 20  # effort after which side strands stop waiting for the design
SIDE_POPULATION = 1.0  # times the usual size: time is short, so a small one goes first
