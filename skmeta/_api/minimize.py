"""`minimize`: the library's main entry."""

import numbers
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from skmeta._core.public import public
from skmeta._core.validation import check_batch_size, check_callable, check_flag, draw_seed
from skmeta._execution.evaluator import SerialEvaluator
from skmeta._execution.functions import Functions
from skmeta._execution.workers import check_workers, open_evaluator
from skmeta._problem.constraint_forms import as_args, parse_constraints
from skmeta._problem.constraints import Constraints
from skmeta._problem.formulation import Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.penalties import Penalty
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, parse_limits
from skmeta._run.callbacks import notify
from skmeta._run.checkpoint import Store, fingerprint, resume
from skmeta._run.progress import progress_bar
from skmeta._run.record import Record
from skmeta._run.result import Interrupted, build_result
from skmeta._run.run import Run
from skmeta._run.stop import Reason
from skmeta._strategy.plan import parse_plan
from skmeta._strategy.solve import solve


@public()
def minimize(
    fun: Callable[..., Any],
    bounds: ArrayLike | Bounds,
    method: str = "auto",
    *,
    args: Any = (),
    x0: ArrayLike | None = None,
    constraints: Any = (),
    constraint_handling: str | Penalty = "auto",
    integrality: ArrayLike | None = None,
    discrete: Mapping[int, ArrayLike] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    vectorized: bool = False,
    workers: int | Callable[..., Any] | Executor = 1,
    batch_size: int | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    rng: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find the global minimum of a function within bounds, without derivatives.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> float``. NaN and both infinities mark a failed point, which
        ranks after every number.
    bounds : sequence of pairs, (n, 2) array or scipy.optimize.Bounds
        Finite bounds on at most 100 000 variables. Equal bounds fix a variable.
    method : str, default "auto"
        One of `methods`, in any letter case. A named method runs that algorithm alone.
    args : tuple, optional
        Extra arguments of `fun`.
    x0 : array_like of shape (n,) or (k, n), optional
        Points to evaluate first, exactly as given.
    constraints : constraint or sequence of constraints, optional
        `~scipy.optimize.NonlinearConstraint`, `~scipy.optimize.LinearConstraint`,
        `~scipy.optimize.Bounds` or ``{"type": "ineq" or "eq", "fun": ..., "args": ...}``.
        Inequalities hold exactly; equalities within ``options["equality_tolerance"]``,
        1e-4 by default. At each point `fun` is called first and then each constraint.
        One with ``keep_feasible=True`` is checked before `fun`, and where it fails
        neither `fun` nor the ordinary constraints are called.
    constraint_handling : str or penalty object, default "auto"
        ``"auto"``, ``"penalty"``, ``"feasibility"``, ``"epsilon"``, or a
        `StaticPenalty`, `DynamicPenalty` or `AdaptivePenalty`.
    integrality : array_like of bool, optional
        Which variables are integers.
    discrete : dict, optional
        ``{index: allowed values}``. Values outside the bounds are dropped. If all
        variables are integer or discrete, no point is evaluated twice.
    maxfev : int, optional
        Points to evaluate: never exceeded, and spent in full unless another rule stops
        the run. Without it the run stops by itself, within 10 000 points per free
        variable.
    maxiter : int, optional
        Most iterations after the first population.
    maxtime : float, optional
        Seconds after which no further evaluation starts.
    target : float, optional
        Stop after the batch in which a feasible point reaches this value.
    vectorized : bool, default False
        If true, `fun` gets shape ``(n, S)`` and returns ``(S,)``, and constraints
        return ``(m, S)``.
    workers : int, map-like callable or concurrent.futures.Executor, default 1
        Where points are evaluated. An int starts that many processes, -1 one per core;
        lambdas and closures work. For Dask pass ``client.get_executor()``. It never
        changes the result.
    batch_size : int, optional
        How many evaluations can run at once. Batches are sized to keep that many
        workers busy, which does change the points visited.
    callback : callable, optional
        ``callback(intermediate_result)``, called after each iteration. A true return
        value or `StopIteration` ends the run at once.
    progress : bool, default False
        Show a bar with the best value and its violation.
    checkpoint : path, optional
        A file that records every evaluation. The same call with the same file goes on
        where the run was cut off, with the seed stored in the file.
    rng : None, int, SeedSequence, Generator or RandomState, optional
        Source of randomness. A seeded run repeats exactly within one release.
    options : dict, optional
        The method's constants. Every method takes ``polish``, for a final local
        refinement within the budget; ``tol``, to stop once the search has converged
        that far; and ``equality_tolerance``. Every named method takes
        ``population``, its absolute initial size.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` is the best point evaluated, feasible before infeasible, and ``fun`` its
        value. ``success`` is true if a stopping rule ended the run with a finite,
        feasible point. Also ``status``, ``message``, ``nfev``, ``nit``, ``method``,
        ``population``, ``population_energies``, and ``history``: a dict of the arrays
        ``nfev``, ``fun`` and ``maxcv``, with one entry per improvement. ``auto`` adds
        ``stage``, the stage that found ``x``. Constraints add ``constr``, each one's
        violations, and their largest as ``maxcv`` and ``constr_violation``.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its ``result`` holds the best so far.

    Examples
    --------
    >>> import skmeta
    >>> from scipy.optimize import LinearConstraint, rosen
    >>> result = skmeta.minimize(rosen, [(-5, 5)] * 3, rng=0)
    >>> result.x.round(4)
    array([1., 1., 1.])

    With a constraint and an integer variable:

    >>> result = skmeta.minimize(
    ...     lambda x: (x[0] - 2.4) ** 2 + (x[1] - 2) ** 2,
    ...     [(0, 5), (0, 5)],
    ...     constraints=LinearConstraint([1, 1], ub=4.5),
    ...     integrality=[True, False],
    ...     maxfev=3000,
    ...     rng=0,
    ... )
    >>> result.x.round(4)
    array([2., 2.])
    """
    check_callable("fun", fun)
    if callback is not None:
        check_callable("callback", callback)
    plan = parse_plan(method, options)
    space = Variables(bounds, integrality, discrete)
    parsed = parse_constraints(
        constraints, len(space.lower), plan.options.equality_tolerance
    )
    functions = Functions(fun, as_args(args), parsed, check_flag("vectorized", vectorized))
    workers = check_workers(workers)
    progress = check_flag("progress", progress)
    seed = draw_seed(rng)
    run = Run(
        Formulation(space, parsed, parse_handling(constraint_handling)),
        SerialEvaluator(functions, parsed),
        Budget(parse_limits(maxfev, maxiter, maxtime, target), space.n),
        seed,
        x0=None if x0 is None else space.check_x0(x0),
        batch_size=check_batch_size(batch_size, space.n),
    )
    if callback is not None:
        run.after_each_iteration(
            lambda: notify(callback, build_result(run, plan.method, Reason.RUNNING))
        )

    def describe(record: Record) -> str:
        violation = f", violation={record.maxcv:.3g}" if parsed.items else ""
        return f"best={record.fun:.8g}{violation}"

    try:
        with ExitStack() as stack:
            run.use_evaluator(
                stack.enter_context(open_evaluator(functions, parsed, workers))
            )
            if checkpoint is not None:
                store = stack.enter_context(
                    Store(checkpoint, _identity(space, parsed), seed)
                )
                stack.enter_context(resume(run, store))
            if progress:
                stack.enter_context(progress_bar(run, describe))
            reason = solve(run, plan)
    except KeyboardInterrupt:
        raise Interrupted(build_result(run, plan.method, Reason.INTERRUPTED)) from None
    return build_result(run, plan.method, reason)


def _identity(space: Variables, constraints: Constraints) -> dict[str, str]:
    """Return what a checkpoint must share with this call. Functions cannot be compared."""
    limits = [
        (
            item.lower,
            item.upper,
            item.guard,
            item.matrix,
            list(filter(_is_numeric, item.args)),
        )
        for item in constraints.given
    ]
    return {
        "kind": "minimize",
        "bounds": fingerprint((space.lower, space.upper)),
        "variables (integrality, discrete)": fingerprint(
            (space.integer.nonzero(), space.listed)
        ),
        "constraints": fingerprint(limits),
    }


def _is_numeric(argument: Any) -> bool:
    return isinstance(argument, numbers.Number | np.ndarray)
