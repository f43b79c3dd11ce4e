"""Every constant that steers local refinement. Lengths are in the centred box."""

# Which solver
# A full Hessian follows kinks and narrow valleys far better than L-BFGS-B's few pairs.
DENSE_VARIABLES = 250  # above this, SLSQP's cubic cost exceeds 0.1 ms a point
APPROACH_VARIABLES = 80  # above this, few budgets pay for an iteration a variable,
APPROACH_RATE = 0.1  # so L-BFGS-B leads while the gradient shrinks by this factor
APPROACH_ITERATIONS = 6  # in so many iterations; over fewer it often grows
CONSTRAINED_VARIABLES = 400  # above this, one SLSQP step costs more than it gains
LBFGS_MEMORY = 20  # twice SciPy's default: points cost more than arithmetic
FAILURE_VALUE = 1e6  # the scaled value of a failed point, so that a line search backs away
LEAST_NORM = 1e-150  # the square of a smaller gradient underflows

# Finite differences
FORWARD_STEP = 1.5e-8  # the square root of the machine's precision
CENTRAL_STEP = 1e-6  # about its cube root
LEAST_STEP = 1e-12  # a shorter step keeps under four digits of its own length
WIDER_STEPS = (1e-6, 1e-4, 1e-2)  # tried in turn where outputs are rounded
WIDENING = 100  # the first step with an effect gives one digit; this gives three
WIDEST_STEP = 0.03  # a longer one measures no slope
CENTRAL_BELOW = 2e5  # moves this many steps long feel a forward difference's error
STEEP_SHARE = 0.05  # of its largest norm: a gradient that keeps more is far from zero
STEP_PER_MOVE = 1e-7  # a step this much shorter than the move is short enough
ROUNDING = 2e-16  # of a value: one ulp
BALANCED_SHARE = 0.3  # of the step that balances rounding against curvature
CURVATURE_DECAY = 0.9  # per iteration, so that one steep stretch is forgotten
BOUND_SNAP = 1e-13  # solvers miss a bound by about this much
CACHED_POINTS = 20  # more than one line search asks for
BACKUP_STEPS = (1.0, 0.9, 0.8)  # of a step: shorter ones stand in for one that is slow
CLEAR_RISE = 100  # times a difference's effect: a trial that rises more has surely failed

# Sparse Jacobians
SPARSE_VARIABLES = 10  # with fewer, groups and their check save nothing
MOST_GROUPS = 0.5  # per variable; more would not pay for the checks that fail
CONSTANT_SLOPE = 1e-7  # of a row's largest slope: a difference's error, besides rounding
ERROR_RATIO = 4  # a slope that changes by more than so many errors is not constant
CHECK_TOLERANCE = 1e-5  # of a row's norm: above the errors of all its slopes together
LINEAR_ERROR = 1e-3  # of the box: a linear model that errs by more would misplace starts
CHECK_ROUNDING = 10  # ulps of a value that a check allows besides

# Descents without constraints. BFGS soon corrects an inverse Hessian that is too large,
# but hardly one that is too small, so the first step reaches far beyond the box.
FIRST_STEP = 3e4
APPROACH_FIRST_STEP = 1.0  # L-BFGS-B scales its Hessian anew at every iteration
NEARBY_FIRST_STEP = 10.0  # from a point that is thought to be near a minimum
PACE_ITERATIONS = 3  # over which progress is judged
HOPELESS_PACES = 5  # a descent this many such gains behind the incumbent gives up

# Descents in a box that is scaled to the variables' own sizes
RELATIVE_FIRST_STEP = 0.05  # changes a variable by about half; more lands on a plateau
RELATIVE_STEP = 1e-9  # never narrowed: a sum of squares is rounded by far more than an ulp
RELATIVE_CENTRAL_BELOW = 3e-3  # shorter moves feel a forward difference's error
RELATIVE_LEAST_MOVE = 1e-5  # of that step: central differences still guide such moves
RELATIVE_HOPELESS_PACES = 2  # such descents are many, and a slow one seldom recovers

# Descents on a fit's residuals
FIT_FIRST_STEP = 0.1  # the first trust radius; more lands on a plateau
FIT_OVERHANG = 1e-9  # beyond the box; SciPy would shift a start on a bound, and creep
FIT_ROUNDING = 0.01  # differences that predict a move less well than this are rounded
FIT_TOLERANCE = 1e-12  # of the cost and of the box: below this, differences give only noise

# Descents with constraints
PASSES = 4  # each scales the functions anew
PASS_ITERATIONS = 40  # a pass has these iterations,
PASS_ITERATIONS_PER_VARIABLE = 4  # and these, before its scaling is stale
SETTLED_MOVE = 1e-4  # a pass that moves less confirms the one before
STALLED_MOVE = 1e-11  # shorter moves only follow rounding,
STALLED_MOVES = 3  # and so many in a row end the pass
ROUNDED_STEP = 1e-5  # a longer difference step shows rounded outputs
RECENT_SEARCHES = 4  # if so many line searches together
MOST_TRIALS = 24  # take more trials than this, the slope is of no use
SAFETY_MARGIN = 3e-15  # aimed inside, so that a constraint holds when rounded another way
MARGINS = (SAFETY_MARGIN, 3e-14, 1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2)  # tried in turn
ENTRY_MARGIN = 1e-7  # aimed inside from a blocked point; more than a difference step

# Restoring feasibility
NEWTON_STEPS = 8  # it converges within a few or not at all
NEWTON_CONTRACTION = 0.7  # a step that leaves more of the violation has failed
MARGIN_SHORTFALL = 0.4  # a point may lack this share of the margin that was aimed at
FAR_CONSTRAINT = 1e4  # times the worst violation; further ones only spoil conditioning
INCONSISTENT = 1e-10  # a smaller least-squares residual means that no step exists

# Equalities
THIN_BAND = 1e-3  # a thinner band is an equality to all but the last steps of a descent
MANY_EQUALITIES = 10  # SLSQP finds its own way onto fewer, and in fewer points
SAME_VALUE = 1e-9  # of the incumbent's: a pass that gains less needs no second one
EQUALITY_PRECISION = 1e-13  # SLSQP's ftol: fine enough for restarts to agree
EQUALITY_PACES = 20  # more than HOPELESS_PACES, as its gains come unevenly
LEAST_ALONG = 0.03  # of the gradient; near a minimum none is left to scale a step by
UNEXPLAINED_GAIN = 10  # times what its misses are worth: a point that gains more is better
DEPENDENT = 1e-7  # a unit normal this near to the span of others differs only by errors
ACTIVE_DISTANCE = 1e-7  # a nearer inequality holds the minimum back
RESTORATION_RESERVE = 12  # points that a pass leaves for Newton steps
RESTORATION_STEPS = 80  # enough for a double root, where each step only halves the distance
HALVINGS = 8  # of a Newton step; a shorter one makes no headway
BROYDEN_CONTRACTION = 0.3  # a step that leaves more of the violation needs a new Jacobian
SLOW_CONTRACTION = 0.9  # steps that leave more in spite of one are creeping,
SLOW_STEPS = 8  # and after so many a new start is cheaper
RESTORED = 1e-15  # the box has no finer points
NEARLY_RESTORED = 1e-11  # a step that fails from nearer has met rounding
MARGIN_GROWTH = 10  # each time that it does
MARGIN_PER_EXCESS = 1e-3  # aimed inside, so that curvature does not keep every step outside

# Linear steps
DAMPING = 1e-14  # keeps redundant constraints solvable
ACTIVE_SET_ROUNDS = 12  # each holds many bounds at once, so a few are usual
MOST_REFLECTIONS = 1000  # sort 60 variables; each costs as much as a cheap evaluation
STEP_SHORTFALL = 0.1  # a quick step that leaves more of the violation is solved exactly
EQUALITY_ROOM = 1e-6  # of the violation: above that solver's rounding

# Discontinuities
JUMP_DISTANCE = 1e-4  # a zigzagging line search ends about this near to a jump
JUMP_FACTOR = 30  # a jump exceeds all the smooth changes together by this factor
MOST_JUMPS = 2  # more suggest noise, or an edge that follows no axis
BISECTIONS = 30  # locate a jump to 1e-13

# Integer and listed variables
FIRST_STRIDE = 1 / 8  # of a variable's levels, so that a few moves cross its range
PAIR_MOVES = 400  # most two-variable moves tried at once
PAIR_DRAWS = 2  # per possible move, which finds most of them
COMBINED_MOVES = 4  # about so many sums of winning moves are tried
RESOLVED_NEIGHBOURS = 24  # most neighbours that get a descent of their own, per move
RESOLVE_GRADIENTS = 15  # each such descent may take this many gradients
