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


class Share(NamedTuple):
    """A kind of restart's claim on the budget."""

    weight: float
    delay: int  # weighted effort that the other kinds get first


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
SCAN_EFFORT = 400  # enough for hundreds of local minima along an axis
SCAN_SHARE = 0.9  # the rest is for the descent that follows
SCAN_GRID = 9  # evenly spaced points that start each axis
SCAN_PATIENCE = 40  # rounds without progress before the scan gives up
SCAN_COMBINE_INTERVAL = 4  # rounds between evaluations of all the axes' best together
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

# One long L-SRTDE run
LONG_RUN_EFFORT = 3000  # below this, restarts of CMA-ES do better
LONG_RUN_EFFORT_PER_VARIABLE = 200  # the same, for many variables
LONG_RUN_LENGTH = 500  # times n squared: what it needs to converge
LONG_RUN_POPULATION = 20  # per variable, as its authors set it
LAST_RUN_SHARE = 0.95  # a DE run that takes the rest leaves this little for a descent

# Restarts. With constraints, descents follow boundaries best and DE finds corners best.
BOUNDED_SHARES = {
    "multistart": Share(0.35, 1),
    "cmaes": Share(1.0, 0),
    "de": Share(0.5, 1500),
    "nearby": Share(0.3, 1500),
}
CONSTRAINED_SHARES = {
    "multistart": Share(1.0, 0),
    "cmaes": Share(0.15, 1000),
    "de": Share(3.0, 0),
    "nearby": Share(0.1, 1000),
}
REWARD = 2  # factor on the weight of a kind that improved the incumbent
DECAY = 0.9  # and of one that did not; most restarts fail, so this is mild
MOST_FAVOUR = 4  # a weight stays within this factor, so that no kind starves

# Restarts of CMA-ES
START_RADIUS = 0.8  # a mean nearer to a bound wastes half of its samples
INCUMBENT_STEP = 0.6  # the first run starts at the incumbent, with a shorter step
MOST_DOUBLINGS = 12  # of the population; no budget pays for more
LEAST_GENERATIONS = 60  # the population leaves room for this many generations,
LEAST_GENERATIONS_PER_VARIABLE = 3  # and these, so that it can converge
NEARBY_LOG_STEPS = (-2.4, -0.7)  # from the next ripple to a tenth of the box
NEARBY_POPULATION = 4  # up to this multiple of the usual size, to smooth ripples over

# Restarts of DE. A constrained run is shorter, because a descent finishes it.
DE_EFFORT = 1000
DE_GENERATIONS = 150  # at its first size; the population then shrinks
CONSTRAINED_DE_EFFORT = 250
CONSTRAINED_DE_GENERATIONS = 90
MOST_DE_DOUBLINGS = 20  # of the length; no budget pays for more
MOST_DE_POPULATION = 25  # per variable; a larger one only slows convergence
LEAST_DE_POPULATION = 8  # twice the size that it shrinks to

# Cutting a population's run short
LEAST_POPULATION = 4  # what mutation and recombination need
CONVERGED_SPAN = 1e-13  # of the value: the rest is rounding
COLLAPSED_WIDTH = 1e-13  # points closer than this differ only by rounding
BASIN_WIDTH = 3e-3  # a wider run may still leave its basin
FINAL_WIDTH = 1e-4  # a narrower run is judged by its last two generations alone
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
IDLE_EFFORT = 600  # per vote: points without improvement that also end the run,
IDLE_SHARE = 0.5  # with this share of those before, as late gains show a hard problem

# Idle workers
FILLER_LOG_LENGTHS = (-2.5, 0)  # they try jumps from the incumbent, short and long
