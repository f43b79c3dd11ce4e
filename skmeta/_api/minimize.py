"""`minimize`: the library's main entry."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from skmeta._api.call import Call
from skmeta._api.keywords import explain_keywords
from skmeta._core.floats import OwnArithmetic
from skmeta._core.public import public
from skmeta._problem.penalties import Penalty
from skmeta._run.results.result import Result

# Arguments that the entries in SciPy's conventions do not pass on.
NOT_IN_SCIPY = ("objective", "limits", "maximize", "earlier")


@public()
@explain_keywords
def minimize(
    fun: Callable[..., Any],
    bounds: ArrayLike | Bounds | Mapping[str, Any] | Sequence[Mapping[str, Any]],
    method: str = "auto",
    *,
    args: Any = (),
    objective: str | None = None,
    limits: Mapping[str, Sequence[ArrayLike | None]] | None = None,
    maximize: bool = False,
    x0: ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    earlier: Any = None,
    jac: Callable[..., Any] | bool | None = None,
    scale: str | Sequence[str] | Mapping[str, str] = "auto",
    noisy: bool = False,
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
    asynchronous: bool = False,
    on_error: str = "raise",
    eval_timeout: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    record: bool | None = None,
    rng: Any = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Find the global minimum of a function within bounds. It needs no derivatives.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> float``. NaN and both infinities mark a failed point, which
        ranks after every number. With a dict as `bounds` it is called as
        ``fun(*args, **params)``. With `objective` it returns a mapping of outputs.
    bounds : sequence of pairs, (n, 2) array, Bounds, dict or list of dicts
        Bounds on at most 100 000 variables. Equal bounds fix a variable. With `x0`, a
        bound may be None or infinite, and ``Bounds(0, 1)`` holds for every variable.

        A dict gives each variable a name. A tuple of two numbers is then a real range, a
        `range` is integers, and a list or set of numbers is a catalogue. One of anything
        else is choices without order, which ``x`` holds by their index. A `scipy.stats`
        distribution is searched by its quantiles. A `Vector`, or a tuple of two arrays, is
        an array of variables. Any other value is fixed.

        A list of dicts gives families: `fun` gets the names of one dict at a time.
    method : str, default "auto"
        One of `methods`, in any letter case and with any hyphens. A named method runs
        that algorithm alone.
    args : tuple, optional
        Extra arguments of `fun`.
    objective : str, optional
        The key to optimise, if `fun` returns a mapping. The other keys are recorded if
        they are numbers or strings, and have to be the same at every point.
    limits : dict, optional
        ``{key: (lower, upper)}``: constraints on those outputs. None leaves a side open,
        and equal sides make an equality. If an output is an array, each entry is limited,
        and the sides may be arrays of its shape.
    maximize : bool, default False
        Seek the largest value. `jac`, `target` and the result keep your own sign.
    x0 : array_like of shape (n,) or (k, n), dict, list of dicts or table, optional
        Points to evaluate first, exactly as given. Where a bound is open, they also set
        the size at which the search starts; it reaches 1e12 times as far, or 1e12 if
        that is more.
    earlier : result, table, data frame, checkpoint's path, or a list of those, optional
        Evaluations made before, with the columns of ``evaluations``. They are judged by
        the present bounds, limits and constraints, and do not count in ``nfev``. Unless
        they are known to come from the same functions, the best is evaluated again, which
        does count. If it disagrees, they only hint where to start, with a warning.
    jac : callable or bool, optional
        ``jac(x, *args) -> array of shape (n,)``, the gradient of `fun`, or True if `fun`
        returns ``(value, gradient)``. Local descents use it in place of differences. A
        callable gets one point, in this process, even with `vectorized` or `workers`. If
        it disagrees with differences at the first descent, it is dropped with a warning.
    scale : {"auto", "linear", "log"}, one for each variable, or a dict, default "auto"
        ``"log"`` searches by decades, and needs bounds of one sign, neither of them zero.
        With ``"auto"``, the method ``auto`` finds each variable's scale by itself, and
        named methods stay linear.
    noisy : bool, default False
        True if the same point gives different values. ``x`` is then the point with the
        best estimated mean, ``fun`` an unbiased estimate of that mean from fresh
        evaluations within the budget, and ``fun_error`` its standard error.
    constraints : constraint or sequence of constraints, optional
        `~scipy.optimize.NonlinearConstraint`, `~scipy.optimize.LinearConstraint`,
        `~scipy.optimize.Bounds` or ``{"type": "ineq" or "eq", "fun": ..., "args": ...}``.
        A constraint's own ``jac`` is used like the objective's. Inequalities hold
        exactly. Equalities hold within 1e-4, and within 1e-4 of their target, or of the
        spread of their first values if that is zero. ``options["equality_tolerance"]``
        gives an absolute tolerance instead. They hold to about 1e-9 if they are linear or
        a local descent can meet them.
        At each point `fun` is called first and then each constraint.
        One with ``keep_feasible=True`` is checked before `fun`, and where it fails
        neither `fun` nor the ordinary constraints are called. It should be cheap: with a
        small `maxfev`, ``auto`` also calls it many times to choose each point. With a
        dict as `bounds`, a function gets the variables by name, as `fun` does, and a
        matrix has one column for each numeric variable.
    constraint_handling : str or penalty object, default "auto"
        ``"auto"``, ``"penalty"``, ``"feasibility"``, ``"epsilon"``, or a
        `StaticPenalty`, `DynamicPenalty` or `AdaptivePenalty`.
    integrality : array_like of bool, optional
        Which variables are integers.
    discrete : dict, optional
        ``{index: allowed values}``. Values outside the bounds are dropped. If all
        variables are integer or discrete, no point is evaluated twice, unless `noisy`.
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
        return ``(m, S)``. With ``jac=True`` the gradients have shape ``(n, S)``.
    workers : int, map-like callable or concurrent.futures.Executor, default 1
        Where points are evaluated. An int starts that many processes, -1 one per core;
        lambdas and closures work. For Dask pass ``client.get_executor()``. Without
        `asynchronous` it never changes the result.
    batch_size : int, optional
        How many evaluations can run at once. Batches are sized to keep that many
        workers busy, which does change the points visited.
    asynchronous : bool, default False
        If true, no worker waits for another, which pays when evaluations are slow and
        uneven. The points visited then depend on timing. It needs the method ``auto``,
        and `workers` that is an int or an executor. `batch_size` then only says how many
        evaluations an executor runs at once; the standard library's executors need none.
    on_error : {"raise", "skip"}, default "raise"
        With ``"skip"``, an exception from `fun` or a constraint, or a worker that dies,
        makes that point a failed one, and one warning shows the first. If the first 50
        points all fail, the first error is raised.
    eval_timeout : float, optional
        Seconds after which one evaluation is killed, with the processes that it started,
        and counts as failed. `workers` must be an int, and even 1 starts a process.
    callback : callable, optional
        ``callback(intermediate_result)``, called after each iteration. A true return
        value or `StopIteration` ends the run at once.
    progress : bool, default False
        Show a bar with the best value and its violation.
    checkpoint : path, optional
        A file that records every evaluation. The same call with the same file goes on
        where the run was cut off, with the seed stored in the file. Other `args` are
        refused. If the functions have changed, the best stored point must give its values
        again.
    record : bool, optional
        By default the table ``evaluations`` is whole up to 10 000 points, and after a
        longer run holds the last 1 000 improvements. True keeps it whole; False drops it.
    rng : None, int, SeedSequence, Generator or RandomState, optional
        Source of randomness. A seeded run repeats exactly within one release.
    options : dict, optional
        The method's constants. Every method takes ``polish``, for a final local
        refinement within the budget; ``tol``, to stop once the search has converged
        that far; and ``equality_tolerance``. Every named method takes
        ``population``, its absolute initial size. ``auto`` takes ``models``: True or
        False turns its search by models on or off. By default that runs if `maxfev` is
        at most 50 (n + 1) and 1000, or if the outputs are rough.

    Returns
    -------
    Result
        ``x`` is the best point evaluated, feasible before infeasible, and ``fun`` its
        value. ``success`` is true if a stopping rule ended the run with a finite,
        feasible point. Also ``status``, ``message``, ``nfev``, ``nit``, ``method``,
        ``population``, ``population_energies``, and ``history``: a dict of the arrays
        ``nfev``, ``fun`` and ``maxcv``, with one entry per improvement. ``auto`` adds
        ``stage``, the stage that found ``x``; ``stages``, a dict of the arrays ``stage``,
        ``nfev`` and ``fun``, with each stage's points and best feasible value; and
        ``minima``, a list of up to 20 distinct feasible minima, best first. Each has
        ``x``, ``fun`` and ``hits``, the number of searches that ended there, and the
        first is always the result. Constraints add ``constr``, each one's
        violations, and their largest as ``maxcv`` and ``constr_violation``. With
        `noisy`, ``fun_error`` is the standard error of ``fun``, or NaN if there was no
        room for an estimate. ``njev`` counts the gradients taken from `jac`, or else
        from the first constraint that has one. ``nfail`` counts the points, among
        ``nfev``, that were skipped or timed out.

        ``params`` is the best point by name, if `bounds` is a dict, and ``outputs`` what
        was recorded there, if there is an `objective`. ``evaluations`` is a dict of
        columns: the variables, ``fun``, the outputs, the constraints' values ``c0``,
        ``c1``, ..., ``feasible`` and ``stage``. `Result.report` puts it all in words.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its ``result`` holds the best so far.
    Exception
        Whatever the user's functions raise, with a note that gives the point that failed
        and the best so far. It too has a ``result``.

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

    With names, and one simulation that gives the objective and a limit:

    >>> def simulate(side, alloy):
    ...     density, modulus = {"steel": (7.8, 210), "aluminium": (2.7, 70)}[alloy]
    ...     return {"mass": density * side**2, "stiffness": modulus * side**4}
    >>> result = skmeta.minimize(
    ...     simulate,
    ...     {"side": (0.5, 5), "alloy": ["steel", "aluminium"]},
    ...     objective="mass",
    ...     limits={"stiffness": (1120, None)},
    ...     maxfev=30,
    ...     rng=0,
    ... )
    >>> result.params["alloy"], round(result.params["side"], 2)
    ('aluminium', 2.0)
    """
    with OwnArithmetic():
        return Call(locals()).execute()
