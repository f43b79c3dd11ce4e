"""The constraint handling a user can choose: a measure of violation, and an order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import LARGEST_EXCESS, Array
from skmeta._core.order import EpsilonOrder, Order
from skmeta._core.validation import check_choice
from skmeta._problem.penalties import AdaptivePenalty, Penalty

# The largest excess divided by this typical size is still finite.
_LEAST_SIZE = 1 / LARGEST_EXCESS


class Violation:
    """Sums each point's violations, in the user's units or in typical sizes."""

    def __init__(self, exponent: float = 1.0, *, scaled: bool = True) -> None:
        self._exponent = exponent
        self._scaled = scaled
        # Each constraint's typical violation; 1 until it has been violated.
        self._sizes = np.ones(0)
        self._unknown = np.arange(0)

    def __call__(self, excess: Array) -> Array:
        broken = np.maximum(excess, 0.0)
        if self._scaled:
            broken /= self._typical_sizes(excess)
        if self._exponent != 1:
            with np.errstate(over="ignore", under="ignore"):
                broken **= self._exponent
        total: Array = np.add.reduce(np.minimum(broken, LARGEST_EXCESS), axis=1)
        return total

    def typical(self, columns: Array) -> Array:
        """Return the typical violations of these excesses; zero where there was none."""
        sizes: Array = np.pad(self._sizes, (0, columns.max(initial=0) + 1))[columns]
        return sizes

    def _typical_sizes(self, excess: Array) -> Array:
        """Return each constraint's median violation in the first batch that violated it.

        A size never changes afterwards, so earlier scores stay comparable.
        """
        if len(self._sizes) < excess.shape[1]:
            added = np.arange(len(self._sizes), excess.shape[1])
            self._sizes = np.append(self._sizes, np.ones(len(added)))
            self._unknown = np.append(self._unknown, added)
        unknown = self._unknown
        if len(unknown) and np.count_nonzero(excess.take(unknown, axis=1) > _LEAST_SIZE):
            usable = (excess > _LEAST_SIZE) & (excess < LARGEST_EXCESS)
            seen = np.count_nonzero(usable[:, unknown], axis=0) > 0
            for column in unknown[seen]:
                self._sizes[column] = np.median(excess[usable[:, column], column])
            self._unknown = unknown[~seen]
        return self._sizes


class Handling(NamedTuple):
    """One run's measure of violation, and a source of fresh orders."""

    violation: Violation
    new_order: Callable[[], Order]
    # For the short runs inside `auto`.
    new_stage_order: Callable[[], Order]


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
    new_stage_order = EpsilonOrder if name == "auto" else _ORDERS[name]
    return Handling(Violation(), _ORDERS[name], new_stage_order)
