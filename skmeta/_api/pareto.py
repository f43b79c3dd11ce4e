"""`pareto`: the best trade-offs among several objectives."""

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


@public()
@explain_keywords
def pareto(
    fun: Callable[..., Any],
    bounds: ArrayLike | Bounds | Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    args: Any = (),
    objectives: Sequence[str] | None = None,
    limits: Mapping[str, Sequence[ArrayLike | None]] | None = None,
    maximize: bool | Sequence[str | int] = False,
    x0: ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    earlier: Any = None,
    scale: str | Sequence[str] | Mapping[str, str] = "auto",
    constraints: Any = (),
    constraint_handling: str | Penalty = "auto",
    integrality: ArrayLike | None = None,
    discrete: Mapping[int, ArrayLike] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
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
    """Find the designs at which no objective can improve unless another gets worse.

    It needs `maxfev` or `maxtime`, since a front can always be filled in further.

    Parameters
    ----------
    fun : callable
        Returns a sequence of two to five numbers, or a mapping that has the `objectives`.
        If any of them is NaN or infinite, the point has failed. With `vectorized`, the
        sequence has shape ``(m, S)``.
    bounds : sequence of pairs, (n, 2) array, Bounds, dict or list of dicts
        As in `minimize`.
    args : tuple, optional
        Extra arguments of `fun`.
    objectives : list of str, optional
        The keys to optimise, if `fun` returns a mapping. Otherwise the objectives are
        called ``fun0``, ``fun1``, ...
    limits : dict, optional
        ``{key: (lower, upper)}`` on any outputs, the objectives too.
    maximize : bool or list of str or int, default False
        The objectives whose largest values are sought, by key or by index, or True for
        all. The result keeps your own signs.
    x0, earlier, scale : optional
        As in `minimize`. Unless they are known to come from the same functions, all
        earlier rows that would be on the front are evaluated again.
    constraints, constraint_handling, integrality, discrete : optional
        As in `minimize`. A constraint's ``jac`` is not used.
    maxfev : int, optional
        Points to evaluate; by default 10 000 per variable. Up to 1000, and in up to 60
        variables, each is chosen with models of those before it.
    maxiter, maxtime : optional
        As in `minimize`.
    vectorized, workers, batch_size, asynchronous, on_error, eval_timeout : optional
        As in `minimize`.
    callback, progress, checkpoint, record, rng : optional
        As in `minimize`. After over 10 000 points, ``evaluations`` holds only the front,
        unless `record` is true.
    options : dict, optional
        ``equality_tolerance``, and ``models``: whether those choose the first 1000 points.

    Returns
    -------
    Result
        ``x``, of shape (k, n), and ``fun``, of shape (k, m), are the feasible points that
        no other evaluated point dominates, from the best in the first objective on. Over
        4000 are thinned evenly. ``front`` is those rows of ``evaluations``, ``params`` a
        dict for each if the variables have names, and ``objectives`` the names of the
        columns of ``fun``. If no point is feasible, ``success`` is false and ``x`` holds
        the one with the least ``maxcv``. `Result.report` gives the ends and the knee.

    Examples
    --------
    >>> import skmeta
    >>> def beam(width, depth):
    ...     return {"mass": width * depth, "stiffness": width * depth**3}
    >>> result = skmeta.pareto(
    ...     beam,
    ...     {"width": (1, 2), "depth": (1, 3)},
    ...     objectives=["mass", "stiffness"],
    ...     maximize=["stiffness"],
    ...     maxfev=30,
    ...     rng=0,
    ... )
    >>> result.fun[[0, -1]].round(1)
    array([[ 1.,  1.],
           [ 6., 54.]])
    """
    if maxfev is None and maxtime is None:
        raise ValueError("pareto needs maxfev or maxtime, since a front has no last point.")
    with OwnArithmetic():
        return Call(locals()).execute()
