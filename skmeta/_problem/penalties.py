"""The penalties that a user can pass as `constraint_handling`."""

import math
from dataclasses import dataclass
from typing import Any

from skmeta._core.order import AdaptivePenaltyOrder, Order, ScheduledPenaltyOrder
from skmeta._core.public import public
from skmeta._core.validation import check_integer, check_number

# With these two, ``(rate * t) ** power`` is finite for 1e15 iterations.
_LARGEST_RATE = 1e15
_LARGEST_POWER = 10
# At this power, violations below about 1e-32 already underflow to zero.
_LARGEST_EXPONENT = 10
# Five such steps cross the whole range of an adaptive weight.
_LARGEST_CHANGE = 1e6
_LARGEST_WEIGHT = 1e100  # times the largest violation, it is still finite


def _check_positive(name: str, value: Any, high: float) -> None:
    if check_number(name, value, 0, high) == 0:
        raise ValueError(f"{name} must be positive, got {value!r}.")


@public()
@dataclass(frozen=True)
class StaticPenalty:
    """Rank points by ``fun + weight * sum(violation ** exponent)``.

    Parameters
    ----------
    weight : float, default 1e6
        Cost of one unit of violation, in the objective's units.
    exponent : float, default 2
        Power of each violation. Above 1 the penalised optimum lies slightly outside the
        feasible region; the result is still the best feasible point evaluated.

    Examples
    --------
    >>> import skmeta
    >>> truss = skmeta.problems.get("three_bar_truss")
    >>> handling = skmeta.StaticPenalty(weight=1e4, exponent=1)
    >>> result = truss.minimize("zde", constraint_handling=handling, maxfev=3000, rng=0)
    >>> round(result.fun, 1)
    263.9
    """

    weight: float = 1e6
    exponent: float = 2.0

    def __post_init__(self) -> None:
        _check_positive("weight", self.weight, _LARGEST_WEIGHT)
        _check_positive("exponent", self.exponent, _LARGEST_EXPONENT)

    def _order(self) -> Order:
        return ScheduledPenaltyOrder(lambda _: self.weight)


@public()
@dataclass(frozen=True)
class DynamicPenalty:
    """Rank points by ``fun + (rate * t) ** power * sum(violation ** exponent)``.

    The weight grows with the iteration number ``t``, as Joines and Houck proposed.

    Parameters
    ----------
    rate : float, default 0.5
        Factor on the iteration number.
    power : float, default 2
        How fast the weight grows.
    exponent : float, default 1
        Power of each violation.

    Examples
    --------
    >>> import skmeta
    >>> truss = skmeta.problems.get("three_bar_truss")
    >>> handling = skmeta.DynamicPenalty(rate=10)
    >>> result = truss.minimize("zde", constraint_handling=handling, maxfev=3000, rng=0)
    >>> round(result.fun, 1)
    263.9
    """

    rate: float = 0.5
    power: float = 2.0
    exponent: float = 1.0

    def __post_init__(self) -> None:
        _check_positive("rate", self.rate, _LARGEST_RATE)
        _check_positive("power", self.power, _LARGEST_POWER)
        _check_positive("exponent", self.exponent, _LARGEST_EXPONENT)

    def _order(self) -> Order:
        return ScheduledPenaltyOrder(lambda t: math.pow(self.rate * t, self.power))


@public()
@dataclass(frozen=True)
class AdaptivePenalty:
    """Rank points by a penalty whose weight follows the search.

    After Bean and Hadj-Alouane: the weight rises while the best member of the
    population is infeasible, and falls while it is feasible.

    Parameters
    ----------
    weight : float, optional
        Starting weight, in the objective's units. By default the objective and each
        constraint are divided by their typical size, so no units matter.
    increase, decrease : float, default 2 and 1.9
        The weight is multiplied by the first or divided by the second.
    patience : int, default 3
        Iterations in a row that must agree before the weight changes.
    exponent : float, default 1
        Power of each violation.

    Examples
    --------
    >>> import skmeta
    >>> truss = skmeta.problems.get("three_bar_truss")
    >>> handling = skmeta.AdaptivePenalty(patience=2)
    >>> result = truss.minimize("zde", constraint_handling=handling, maxfev=3000, rng=0)
    >>> round(result.fun, 1)
    263.9
    """

    weight: float | None = None
    increase: float = 2.0
    decrease: float = 1.9
    patience: int = 3
    exponent: float = 1.0

    def __post_init__(self) -> None:
        if self.weight is not None:
            _check_positive("weight", self.weight, _LARGEST_WEIGHT)
        check_number("increase", self.increase, 1, _LARGEST_CHANGE)
        check_number("decrease", self.decrease, 1, _LARGEST_CHANGE)
        check_integer("patience", self.patience)
        _check_positive("exponent", self.exponent, _LARGEST_EXPONENT)

    def _order(self) -> Order:
        return AdaptivePenaltyOrder(
            self.weight, self.increase, self.decrease, self.patience
        )


Penalty = StaticPenalty | DynamicPenalty | AdaptivePenalty
