"""The signature of `differential_evolution`, and the order of its steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from skmeta._api.builder import Calling, Settings, build_run
from skmeta._api.drop_in.arguments import (
    TIGHT_TOLERANCE,
    choose_plan,
    first_population,
    parse_guards,
    parse_maxiter,
    parse_space,
    parse_tolerance,
    settle_parallelism,
)
from skmeta._api.drop_in.classic import ClassicDe, CustomDe
from skmeta._api.drop_in.objective import Objective
from skmeta._api.drop_in.seeds import settle_seed, tell_seeds_apart
from skmeta._api.drop_in.session import Session
from skmeta._api.drop_in.workers import open_workers, parse_workers
from skmeta._api.statement import Statement
from skmeta._core.blas import UsersThreads
from skmeta._core.floats import OwnArithmetic, as_user
from skmeta._core.public import public
from skmeta._core.validation import check_callable
from skmeta._execution.errors import UnwrapErrors
from skmeta._execution.functions import Functions
from skmeta._problem.constraints import ReturnError
from skmeta._run.budget import parse_limits
from skmeta._run.results.result import Interrupted
from skmeta._run.stop import Reason


@public()
@tell_seeds_apart
def differential_evolution(
    func: Callable[..., Any],
    bounds: ArrayLike | Bounds,
    args: Any = (),
    strategy: str | Callable[..., Any] = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., OptimizeResult] = True,
    init: str | ArrayLike = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Any = None,
    method: str | None = None,
    maxfev: int | None = None,
) -> OptimizeResult:
    """Minimise a function: a replacement for `scipy.optimize.differential_evolution`.

    While `strategy`, `mutation` and `recombination` have their default values, this runs
    the ``auto`` method inside SciPy's contract. Any other value runs classic DE.

    Parameters
    ----------
    func : callable
        ``func(x, *args) -> float``.
    bounds : sequence of pairs or scipy.optimize.Bounds
        Finite bounds.
    args : tuple, optional
        Extra arguments of `func`.
    strategy : str or callable, default "best1bin"
        One of SciPy's twelve names, or ``strategy(candidate, population, rng=None)``.
    maxiter : int, default 1000
        A cap on iterations. Nothing is paced by it.
    popsize : int, default 15
        An iteration, and the population, is `popsize` times the free variables in points.
    tol : float, default 0.01
        Relative tolerance. Smaller values ask for closer agreement and, with ``auto``,
        for more restarts that agree. With `atol` also 0, or if either is negative, the
        run never stops early.
    mutation : float or (float, float), default (0.5, 1)
        Classic DE's mutation factor, or the range it is drawn from.
    recombination : float, default 0.7
        Classic DE's crossover rate.
    rng : None, int, SeedSequence, Generator or RandomState, optional
        Source of randomness. If no seed is given, one is drawn from NumPy's global state.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(x, convergence)``, after each
        iteration. A true return or `StopIteration` ends the search; a polish still runs.
    disp : bool, default False
        Print the best value after each iteration.
    polish : bool or callable, default True
        False forbids every gradient-based stage. A callable is called at the end, as
        ``polish(func, x, bounds=..., constraints=...)``; if it ends just outside the
        constraints, its point is pulled inside.
    init : str or array_like of shape (S, n), default "latinhypercube"
        ``"latinhypercube"``, ``"sobol"``, ``"halton"``, ``"random"``, or the points.
    atol : float, default 0
        Absolute tolerance, in the units of `func`.
    updating : {"immediate", "deferred"}, default "immediate"
        When classic DE takes in a better trial.
    workers : int, map-like callable or concurrent.futures.Executor, default 1
        As in `minimize`, except that constraints are checked in this process.
    constraints : constraint or sequence of constraints, optional
        As in `minimize`, except that `func` is only called where every inequality
        holds, and that equalities have 1e-6 in place of 1e-4.
    x0 : array_like, optional
        Replaces the first member of the first population.
    integrality : array_like of bool, optional
        Which variables are integers.
    vectorized : bool, default False
        If true, `func` gets shape ``(n, S)``, and ``nfev`` counts calls.
    seed : None, int, Generator or RandomState, optional
        The older name of `rng`, and what a seed given by position means. A callable
        `strategy` then gets a ``RandomState``, unless this is a ``Generator``.
    method : str, optional
        Any of `methods`, to run in place of ``auto``.
    maxfev : int, optional
        A cap on points, polish included.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's keys: ``x``, ``fun``, ``success``, ``message``, ``nfev``, ``nit``,
        ``population`` (best first) and ``population_energies``; with constraints also
        ``constr``, ``constr_violation`` and ``maxcv``. After the built-in polish ``jac``
        is the gradient or, with constraints, a list of their Jacobians and the bounds'.
        After a callable polish that improved the point, it is that solver's own.
        The default search adds ``minima`` and ``stages``, as in `minimize`.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from skmeta import differential_evolution
    >>> result = differential_evolution(rosen, [(0, 2)] * 5, seed=1)
    >>> result.x.round(5), result.success
    (array([1., 1., 1., 1., 1.]), True)
    """
    check_callable("func", func)
    if callback is not None:
        check_callable("callback", callback)
    with OwnArithmetic():
        maxiter = parse_maxiter(maxiter)
        tolerance = parse_tolerance(tol, atol)
        args = () if args is None else tuple(args)
        pool = parse_workers(workers, as_user(func), args)
        updating, vectorized = settle_parallelism(updating, workers, vectorized)
        own_polish = not callable(polish) and bool(polish)
        space = parse_space(bounds, integrality, ordered=own_polish)
        guards = parse_guards(space, constraints)
        drawn, legacy_rng = settle_seed(rng, seed)
        first = first_population(
            init, popsize, x0, space, np.random.default_rng([drawn, 1])
        )
        plan = choose_plan(method, strategy, mutation, recombination, updating, len(first))

        # SciPy's maxiter only caps the run, so no schedule may see it. Zero stops at once.
        limits = parse_limits(maxfev, None if maxiter else 0)
        run = build_run(
            Statement(space, first, guards, args, relative_tolerance=TIGHT_TOLERANCE),
            Settings(plan, drawn, limits, open_ended=True, population=len(first)),
            Calling(vectorized=vectorized, opaque=True),
        )
        objective = Objective(as_user(func))
        functions = Functions(objective, args, run.formulation, vectorized)
        session = Session(
            run,
            len(first),
            tolerance,
            maxiter,
            as_user(callback),
            disp,
            objective if vectorized else None,
        )
        try:
            with (
                UnwrapErrors(),
                open_workers(functions, run.formulation, pool) as evaluator,
            ):
                run.use_evaluator(evaluator)
                if plan.method == "auto":
                    reason = session.run_auto(gradients=own_polish)
                elif callable(strategy):
                    custom = CustomDe(
                        run, plan.options, functions, as_user(strategy), legacy_rng
                    )
                    with UsersThreads():
                        reason = session.run_method(custom, classic=True)
                elif plan.method == "de":
                    classic = ClassicDe(run, plan.options, functions)
                    # It calls `func` itself, a point at a time, and has no use for BLAS.
                    with UsersThreads():
                        reason = session.run_method(classic, classic=True)
                else:
                    reason = session.run_method(plan.build(run), classic=False)
                if callable(polish):
                    with UsersThreads():
                        session.polish.hand_over(as_user(polish), func, args, constraints)
                elif own_polish:
                    if (plan.method, reason) != ("auto", Reason.CONVERGED):
                        session.polish.descend(disp)
                    session.polish.differentiate()
        except KeyboardInterrupt:
            raise Interrupted(session.result(Reason.INTERRUPTED)) from None
        except ReturnError as error:
            raise RuntimeError(f"{_scipy_wording(error, vectorized)}: {error}") from None
        return session.result(reason)


def _scipy_wording(error: ReturnError, vectorized: bool) -> str:
    """Return the words that open SciPy's message for the same fault."""
    if str(error).startswith("constraints"):
        return "An array returned from a Constraint has the wrong shape"
    if str(error).startswith("workers"):
        return "The map-like callable must be of the form f(func, iterable)"
    if vectorized:
        return "The vectorized function must return an array of shape (S,)"
    return "func(x, *args) must return a scalar value"
