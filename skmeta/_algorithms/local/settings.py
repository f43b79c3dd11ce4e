"""What a descent is told, and what it reports."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from skmeta._core.arrays import Array, Sample


class LeastSquares(NamedTuple):
    """What a descent on a fit's residuals needs beside them."""

    # Of a robust loss: the factors on the residuals, and on the Jacobian's rows.
    weights: Callable[[Array], tuple[Array, Array]] | None = None
    jac: Callable[[Array], Array] | None = None  # the Jacobian at a point of the box


class Home(NamedTuple):
    """The incumbent of a fit, to which a restart may return."""

    points: Array  # as each descent of a stack sees it
    residuals: Array


@dataclass(frozen=True)
class Descent:
    """The settings of one descent, or of each in a stack."""

    allowance: float = math.inf  # the most points that it may evaluate
    incumbent: float = math.inf  # give up once this value is clearly out of reach
    nearby: bool = False  # whether the start is thought to be close to a minimum
    gradients: bool = True  # if false, the real variables stay where they are
    relative: bool = False  # whether the box is scaled to the variables' own sizes
    fit: LeastSquares | None = None  # given if the objective is a least-squares cost
    # Stop at a value in this range, as that is the incumbent's minimum again.
    known: tuple[float, float] | None = None
    home: Home | None = None  # stop once the residuals are linear all the way to it
    unordered: Array | None = None  # which variables are unordered choices
    # With bounds only, a descent that is given this is *coarse*: it only ranks a minimum.
    # It ends once a few iterations gain less, and gives up even when a minimum is near.
    precision: float | None = None
    hessians: Sequence[Array | None] = ()  # for each start, that of a similar minimum


class End(NamedTuple):
    """The result of a search."""

    best: Sample
    converged: bool  # whether it ended at a minimum, and was not cut short
    spent: int = 0  # the points of a descent
    hessian: Array | None = None  # as BFGS has learnt it
    kinked: bool = False  # whether the slope was still steep, as it stays on a kink
    coarse: bool = False  # whether it has left out the last digits
