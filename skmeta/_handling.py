"""The constraint handling a user can choose: a measure of violation, and an order."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._base import LARGEST_RESIDUAL, Array
from ._order import AdaptivePenaltyOrder, EpsilonOrder, Order, ScheduledPenaltyOrder
from ._validation import check_choice, check_integer, check_number


def _check_positive(name: str, value: Any, high: float = 1e100) -> None:
    if check_number(name, value, 0, high) == 0:
        raise ValueError(f"{name} must be positive, got {value!r}.")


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
        _check_positive("weight", self.weight)
        _check_positive("exponent", self.exponent, 10)

    def _order(self) -> Order:
        return ScheduledPenaltyOrder(lambda _: self.weight)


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
        _check_positive("rate", self.rate, 1e15)
        _check_positive("power", self.power, 10)
        _check_positive("exponent", self.exponent, 10)

    def _order(self) -> Order:
        return ScheduledPenaltyOrder(lambda t: math.pow(self.rate * t, self.power))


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
            _check_positive("weight", self.weight)
        check_number("increase", self.increase, 1, 1e6)
        check_number("decrease", self.decrease, 1, 1e6)
        check_integer("patience", self.patience)
        _check_positive("exponent", self.exponent, 10)

    def _order(self) -> Order:
        return AdaptivePenaltyOrder(
            self.weight, self.increase, self.decrease, self.patience
        )


Penalty = StaticPenalty | DynamicPenalty | AdaptivePenalty


class Violation:
    """Sums each point's violations, in the user's units or in typical sizes."""

    def __init__(self, exponent: float = 1.0, *, scaled: bool = True) -> None:
        self._exponent, self._scaled = exponent, scaled
        self._sizes = np.zeros(0)

    def __call__(self, residuals: Array) -> Array:
        excess = np.maximum(residuals, 0.0)
        if self._scaled:
            excess /= self._typical_sizes(residuals)
        if self._exponent != 1:
            with np.errstate(over="ignore", under="ignore"):
                excess **= self._exponent
        total: Array = np.minimum(excess, LARGEST_RESIDUAL).sum(axis=1)
        return total

    def _typical_sizes(self, residuals: Array) -> Array:
        # A size is fixed by the first batch that violates it: stored scores stay valid.
        if len(self._sizes) < residuals.shape[1]:
            self._sizes = np.pad(self._sizes, (0, residuals.shape[1] - len(self._sizes)))
        if not self._sizes.all():
            usable = (residuals > 1 / LARGEST_RESIDUAL) & (residuals < LARGEST_RESIDUAL)
            for column in np.flatnonzero((self._sizes == 0) & usable.any(axis=0)):
                self._sizes[column] = np.median(residuals[usable[:, column], column])
        return np.where(self._sizes > 0, self._sizes, 1.0)


class Handling(NamedTuple):
    """One run's measure of violation, and a source of fresh orders."""

    violation: Violation
    new_order: Callable[[], Order]
    new_stage_order: Callable[[], Order]  # for the short runs inside `auto`


_ORDERS: dict[str, Callable[[], Order]] = {
    "auto": AdaptivePenalty()._order,
    "penalty": AdaptivePenalty()._order,
    "feasibility": Order,
    "epsilon": EpsilonOrder,
}


def parse_handling(choice: Any) -> Handling:
    if isinstance(choice, Penalty):
        scaled = isinstance(choice, AdaptivePenalty) and choice.weight is None
        violation = Violation(choice.exponent, scaled=scaled)
        return Handling(violation, choice._order, choice._order)
    name = check_choice("constraint_handling", choice, _ORDERS)
    # A short run has no time to find the penalty's weight; epsilon ranking needs none.
    return Handling(
        Violation(), _ORDERS[name], EpsilonOrder if name == "auto" else _ORDERS[name]
    )
