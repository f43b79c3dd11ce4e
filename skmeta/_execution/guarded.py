"""Checking constraints in this process, while workers evaluate the objective."""

import numpy as np

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver, Evaluator, tabulate
from skmeta._execution.functions import Functions
from skmeta._problem.formulation import Formulation


class GuardedEvaluator:
    """Passes the points where the guards hold to an evaluator of the objective alone."""

    def __init__(self, formulation: Formulation, objective: Evaluator) -> None:
        # With this stand-in the objective's column is NaN just where a guard fails.
        self._constraints = Functions(lambda x: 0.0, (), formulation, vectorized=False)
        self._layout = formulation.layout
        self._objective = objective

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        table = tabulate([self._constraints(x) for x in rows], self._layout)
        blocked = np.isnan(table[:, 0])
        allowed = np.flatnonzero(~blocked)

        def deliver_rows(indices: Array) -> bool:
            expired = [deliver(row, table[row : row + 1]) for row in indices.tolist()]
            return any(expired)

        def take(first: int, values: Array) -> bool:
            finished = allowed[first : first + len(values)]
            table[finished, :1] = values
            return deliver_rows(finished)

        if not deliver_rows(np.flatnonzero(blocked)) and len(allowed):
            self._objective(rows[allowed], take)
