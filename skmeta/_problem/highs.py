"""Calling HiGHS through SciPy's `milp`, so that it neither hangs nor prints."""

import threading
import warnings
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, milp

from skmeta._core.arrays import Array
from skmeta._core.silence import without_c_output

# An integer's bounds must be smaller. HiGHS counts up to them in 32 bits, and on an
# overflow it loops for ever.
WIDEST_INTEGER = 2**29
_NODES = 5000  # the limit of a solve. It is no time, so that seeded runs repeat.


class Answer(NamedTuple):
    x: Array | None
    infeasible: bool = False  # whether that is proved


def solve_milp(
    costs: Array,
    integrality: Array,
    bounds: tuple[Array, Array],
    rows: tuple[Any, Array, Array],
    gap: float,
    seconds: float,
) -> Answer:
    """Minimise within a relative `gap`. `rows` are a CSC matrix and its two bounds."""
    matrix = rows[0]
    # Older releases of the solver need 32-bit indices.
    matrix.indices, matrix.indptr = (
        each.astype(np.int32) for each in (matrix.indices, matrix.indptr)
    )
    options = {
        "node_limit": _NODES,
        "time_limit": seconds,
        "mip_rel_gap": gap,
        # That saves no time here, and infeasibility is proved on the rows as given.
        "presolve": False,
        "threads": 1,
    }
    outcome: Future[Any] = Future()

    def solve() -> None:
        try:
            outcome.set_result(
                milp(
                    costs,
                    integrality=integrality,
                    bounds=bounds,
                    constraints=LinearConstraint(*rows),
                    options=options,
                )
            )
        except BaseException as error:
            outcome.set_exception(error)

    # Whatever its options, the solver prints a line when it mends a solution.
    with without_c_output(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options.*threads")
        # HiGHS keeps a pool of workers for each thread that has called it. After a fork
        # they are gone, and it would wait for them. This also leaves Ctrl-C working.
        thread = threading.Thread(target=solve, daemon=True)
        thread.start()
        thread.join()
    result = outcome.result()
    # A model that the solver refuses has the same status, but another message.
    return Answer(result.x, result.message.startswith("The problem is infeasible"))
