"""Types, constants and arithmetic of the centred box that every layer shares."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import idamax

Array: TypeAlias = NDArray[Any]
# One point's row of a `Sample`'s scores, in plain floats.
Score: TypeAlias = float | list[float]

# Inside the library every number is finite, so that no arithmetic of ours can warn.
LARGEST_VALUE = 1e300
FAILED = 2e300  # stands for NaN and both infinities, and ranks after every number
MODERATE = 1e100  # a product of three numbers up to this does not overflow
LARGEST_EXCESS = MODERATE  # of a constraint; it also stands for one that has no value
LARGEST_ROOT = 1e150  # the square of a larger number overflows,
LEAST_ROOT = 1e-150  # and that of a smaller one underflows
LARGEST_VIOLATION = LARGEST_ROOT
BLOCKED = 1e200  # the violation of a point where a keep_feasible constraint failed
TINY = 1e-200  # stands for zero below a quotient or in a logarithm

# Relative errors that rounding explains.
ULP = 2e-16  # in one operation,
FEW_ULPS = 1e-15  # in a few,
ROUNDING = 1e-14  # in a long sum,
NEGLIGIBLE = 1e-12  # and in a whole calculation that is done in another order
SOLVER_ULPS = 1e-13  # how closely an iterative solver gets to a bound or a minimum
ROUNDED_MOVE = 1e-11  # of the box or of a value: a shorter move only follows rounding
SAME_VALUE = 1e-9  # two descents to one smooth minimum agree so closely
EXACT_INTEGERS = 2**53  # from here on, a float cannot hold every integer
# Of an effect: a part of it that is smaller may be an error of its differences.
NONLINEAR = 1e-7

EQUALITY_TOLERANCE = 1e-4  # as in the CEC contests

MAX_VARIABLES = 100_000
MAX_CELLS = 50_000_000  # points times variables in one population
DEFAULT_CELLS = 2_000_000  # the same, for a batch that the library sizes


class Sample(NamedTuple):
    """Points of the centred box, ``(S, n)``, and their scores.

    Scores have shape ``(S,)`` without constraints, and ``(S, 2)``, objective and
    violation, with them. Only an `Order` compares them.
    """

    points: Array
    scores: Array

    def take(self, rows: Any) -> "Sample":
        return Sample(self.points[rows], self.scores[rows])

    def join(self, other: "Sample") -> "Sample":
        return Sample(
            np.concatenate((self.points, other.points)),
            np.concatenate((self.scores, other.scores)),
        )


class Measurement(NamedTuple):
    """All that is known of a batch. A constraint holds where its excess is at most zero."""

    scores: Array
    objective: Array  # FAILED where it failed or was not called
    excess: Array  # of the constraints' values over each finite bound, (S, m)
    blocked: Array  # where a keep_feasible constraint failed
    residuals: Array  # of a fit, or else several objectives' values; otherwise (S, 0)

    @property
    def holds(self) -> Array:
        """Where all constraints hold."""
        holds: Array = self.excess.max(axis=1, initial=0.0) <= 0
        return holds


class Bands(NamedTuple):
    """The constraints that have two finite bounds, and so two excesses."""

    columns: Array  # of the lower and the upper excess, (k, 2)
    exact: Array  # which are equalities, whose width is only a tolerance


def clip(values: Array, low: Any = -1.0, high: Any = 1.0) -> Array:
    """Clip as `numpy.clip` does, in a third of its time on small arrays."""
    clipped: Array = np.minimum(np.maximum(values, low), high)
    return clipped


def largest(values: Array) -> float:
    """Return a vector's largest magnitude, far sooner than NumPy. NaN may be missed."""
    return abs(float(values.item(idamax(values))))


def objective_of(scores: Array) -> Array:
    """Return the objective behind scores: infinite where there is none."""
    if scores.ndim == 1:
        return np.where(scores < FAILED, scores, np.inf)
    return np.where(scores[:, 1] < BLOCKED, scores[:, 0], np.inf)


def feasible_value(score: Array) -> float:
    """Return one score's objective, or infinity if it is infeasible or has none."""
    value, violation = score.tolist() if score.ndim else (score.item(), 0.0)
    return value if violation == 0 and value < FAILED else np.inf


def level_of(points: Array, levels: Any) -> Array:
    """Return which of `levels` equal cells of -1..1 each coordinate lies in."""
    return clip(np.floor((points + 1) * (0.5 * levels)), 0, levels - 1)


def centre_of(level: Any, levels: Any) -> Any:
    """Return the coordinate at the middle of a cell."""
    return (2 * level + 1) / levels - 1


def row_keys(rows: Array) -> Array:
    """Return one sortable item for each row. Only equal rows have equal items."""
    # Adding zero turns -0.0 into 0.0.
    cells = np.ascontiguousarray(rows + 0.0)
    if not cells.shape[1]:
        return np.zeros(len(cells))
    return cells.view(f"V{cells.itemsize * cells.shape[1]}").ravel()


def distinct_rows(rows: Array) -> Array:
    """Return the place of the first of each set of equal rows, in order."""
    return np.sort(np.unique(row_keys(rows), return_index=True)[1])
