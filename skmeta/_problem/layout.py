"""The columns of a table of outcomes."""

from collections.abc import Mapping
from typing import Any, Final

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.constraints import Constraints, ReturnError
from skmeta._problem.goal import Goal
from skmeta._problem.limits import OutputLimits
from skmeta._problem.outputs import OutputColumns


class Layout:
    """The objective, each constraint's values in calling order, then a fit's residuals.

    With ``jac=True`` the objective's gradient takes the residuals' place. Any named
    outputs come last.

    Sizes are learnt from the first calls. Where a guard fails the other functions are not
    called, so their columns may appear late.
    """

    def __init__(self, constraints: Constraints, goal: Goal, *, fit: bool) -> None:
        self._constraints = constraints
        self._fit = fit
        self._limited = bool(goal.limited)
        self._residuals: list[int] = []
        self.named: Final = goal.key is not None
        self.limits: Final = OutputLimits(constraints, goal)
        self.outputs: Final = OutputColumns()
        self._measure()

    @property
    def width(self) -> int:
        return self.unnamed_width + self.outputs.width

    @property
    def brief_width(self) -> int:
        return self._end + self.outputs.width

    def declare_told(self, size: int) -> None:
        """Expect the user to tell `size` values of constraints with each point."""
        self._constraints.declare_told(size)
        self._measure()

    def learn_sizes(self, sizes: list[int]) -> None:
        """Take note of how many values the first functions returned."""
        if sizes == self.sizes:
            return
        count = len(self._constraints.items)
        self._constraints.learn_sizes(sizes[:count])
        if residuals := sizes[count:]:
            if self._residuals not in ([], residuals):
                raise ReturnError(
                    f"fun returned {self._residuals[0]} residuals, and then "
                    f"{residuals[0]}. Their number must not change."
                )
            self._residuals = residuals
        self._measure()

    def with_limits(
        self, parts: list[Any], outputs: Mapping[str, Any]
    ) -> tuple[list[Any], Mapping[str, Any]]:
        """Put a point's limited outputs among its `parts`, and learn all their sizes.

        A failure that cannot show how many there are keeps nothing that follows them.
        """
        if self._limited:
            count = len(self._constraints.items) - 1
            limited = self.limits.values(outputs, "fun returned")
            if limited is None:
                return parts[:count], {}
            parts = [*parts[:count], limited, *parts[count:]]
        self.learn_sizes(list(map(len, parts)))
        return parts, outputs

    def settle(self) -> None:
        """At a run's end, take limits that have never had a value for single numbers."""
        if self._limited and len(self.sizes) == len(self._constraints.items) - 1:
            self.learn_sizes([*self.sizes, len(self.limits.keys)])

    def notes(self) -> dict[str, Any]:
        """Return what has been learnt of the columns, as a checkpoint stores it."""
        notes: dict[str, Any] = {"sizes": self.sizes}
        if self.named:
            notes |= {"outputs": self.outputs.slots, "limited": list(self.limits.keys)}
        return notes

    def restore(self, notes: Mapping[str, Any]) -> None:
        """Learn the columns from `notes`."""
        self.limits.learn(notes.get("limited", []), "checkpoint has")
        self.learn_sizes(notes.get("sizes", []))
        self.outputs.restore(notes.get("outputs", []))

    def split(self, table: Array) -> tuple[Array, Array]:
        """Return the constraints' values and the fit's residuals, of rows or of one row."""
        return table[..., 1 : self._end], table[..., self._end : self.unnamed_width]

    def brief(self, table: Array) -> Array:
        """Return a table without the residuals or the gradient, which may be huge."""
        if not self._residuals:
            return table
        return np.concatenate(
            (table[..., : self._end], table[..., self.unnamed_width :]), -1
        )

    def _measure(self) -> None:
        self.sizes = self._constraints.sizes + self._residuals
        self.unnamed_width = 1 + sum(self.sizes)
        self._end = 1 + sum(self._constraints.sizes)
        # Whether an outcome is the objective alone.
        self.plain = not (self._fit or self.named or self._constraints.items)
