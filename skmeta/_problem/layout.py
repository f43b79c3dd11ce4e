"""The columns of a table of outcomes."""

from skmeta._core.arrays import Array
from skmeta._problem.constraints import Constraints, ReturnError


class Layout:
    """The objective, each constraint's values in calling order, then a fit's residuals.

    Sizes are learnt from the first calls. Where a guard fails the other functions are not
    called, so their columns may appear late.
    """

    def __init__(self, constraints: Constraints, *, fit: bool) -> None:
        self._constraints = constraints
        self._fit = fit
        self._residuals: list[int] = []

    @property
    def plain(self) -> bool:
        """Whether an outcome is the objective alone."""
        return not (self._fit or self._constraints.items)

    @property
    def sizes(self) -> list[int]:
        return self._constraints.sizes + self._residuals

    @property
    def width(self) -> int:
        return 1 + sum(self.sizes)

    def learn_sizes(self, sizes: list[int]) -> None:
        """Take note of how many values the first functions returned."""
        count = len(self._constraints.items)
        self._constraints.learn_sizes(sizes[:count])
        if residuals := sizes[count:]:
            if self._residuals not in ([], residuals):
                raise ReturnError(
                    f"fun returned {self._residuals[0]} residuals, and then "
                    f"{residuals[0]}. Their number must not change."
                )
            self._residuals = residuals

    def split(self, table: Array) -> tuple[Array, Array]:
        """Return the constraints' values and the fit's residuals, of rows or of one row."""
        end = 1 + sum(self._constraints.sizes)
        return table[..., 1:end], table[..., end:]
