"""What is optimised, and in which direction."""

from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.validation import unknown_name

# The names of objectives that come as a sequence. No front of more can be filled in.
NUMBERED = ("fun0", "fun1", "fun2", "fun3", "fun4")


class Goal(NamedTuple):
    """Inside the library everything is minimised.

    Several `objectives` travel as limits with open sides, in their own signs. The first is
    also the `key`, and is NaN where any of them has failed.
    """

    key: str | None = None  # of the objective, if `fun` returns a mapping
    limited: tuple[str, ...] = ()  # the keys that have limits
    maximize: bool = False
    objectives: tuple[str, ...] = ()
    numbered: bool = False  # whether they are as many of `NUMBERED` as `fun` returns
    maximized: tuple[int, ...] | None = ()  # their indices; None for all

    @property
    def may_be_arrays(self) -> frozenset[str]:
        """The limited keys that are not objectives, as each of those is one number."""
        return frozenset(self.limited).difference((self.key, *self.objectives))

    def signed(self, values: Any) -> Any:
        """Turn the user's values into ours, or ours into the user's."""
        # Unlike a minus sign, this makes no negative zero.
        return 0.0 - values if self.maximize else values

    def signs(self, count: int) -> Array:
        """Return the factors that do the same for so many objectives."""
        if self.maximized is None:
            return -np.ones(count)
        if (last := max(self.maximized, default=0)) >= count:
            raise ValueError(
                f"maximize has the index {last}, but fun has {count} objectives."
            )
        signs = np.ones(count)
        signs[list(self.maximized)] = -1
        return signs


def parse_objectives(objectives: Any, maximize: Any) -> Goal:
    """Check the arguments of `pareto`."""
    keys = NUMBERED
    if objectives is not None:
        if isinstance(objectives, str) or not np.iterable(objectives):
            raise TypeError(f"objectives must be a list of keys, got {objectives!r}.")
        keys = tuple(objectives)
        if not all(isinstance(key, str) for key in keys):
            raise TypeError(
                f"objectives must hold the names of outputs, got {objectives!r}."
            )
        if not 2 <= len(set(keys)) == len(keys) <= len(NUMBERED):
            raise ValueError(
                f"objectives must have two to five different keys, got {objectives!r}. For "
                "one, use minimize."
            )
    goal = Goal(keys[0], objectives=keys, numbered=objectives is None)
    if isinstance(maximize, bool | np.bool_):
        return goal._replace(maximized=None if maximize else ())
    indices = []
    for each in (
        maximize if np.iterable(maximize) and not isinstance(maximize, str) else [maximize]
    ):
        if isinstance(each, str):
            if each not in keys:
                raise unknown_name("objective in maximize:", each, keys)
            each = keys.index(each)
        if isinstance(each, bool | np.bool_) or each not in range(len(keys)):
            raise ValueError(
                "maximize must be a bool, or list the objectives to maximise by key or by "
                f"index; got {maximize!r}."
            )
        indices.append(int(each))
    return goal._replace(maximized=tuple(sorted(set(indices))))
