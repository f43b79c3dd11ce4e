"""The result of a run, in SciPy's form."""

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._run.budget import MODELLED_VARIABLES, POINTS_PER_VARIABLE, small_budget
from skmeta._run.estimate import mean_and_error
from skmeta._run.run import Run
from skmeta._run.stop import MESSAGES, Reason

_MOST_NAMED = 8  # violated constraints that one message names


@public()
class Result(OptimizeResult):  # type: ignore[misc]
    """An `~scipy.optimize.OptimizeResult` that prints each long entry as one line.

    `minimize` returns one, and lists its keys.

    Examples
    --------
    >>> import skmeta
    >>> result = skmeta.minimize(sum, [(0, 1)], maxfev=20, rng=0)
    >>> isinstance(result, skmeta.Result), result.nfev
    (True, 20)
    """

    def __repr__(self) -> str:
        def brief(key: str) -> str:
            value = self[key]
            if key == "history":
                return f"<{len(value['nfev'])} improvements: nfev, fun, maxcv>"
            if key == "minima":
                return f"<{len(value)} found: x, fun, hits>"
            if key == "stages":
                return f"<{len(value['stage'])} stages: stage, nfev, fun>"
            if key.startswith("population"):
                return f"<array of shape {np.shape(value)}>"
            if key == "constr":
                failing = sum(np.count_nonzero(part > 0) for part in value)
                return f"<{failing} of {sum(map(len, value))} violated>"
            if isinstance(value, np.ndarray):
                return np.array2string(value, 76, threshold=12, prefix=" " * 21)
            return str(value)

        return "\n".join(f"{key:>19}: {brief(key)}" for key in self)

    __str__ = __repr__


@public()
class Interrupted(KeyboardInterrupt):
    """Raised on Ctrl-C, with the work done so far.

    Parameters
    ----------
    result : OptimizeResult, optional
        The best so far.

    Attributes
    ----------
    result : OptimizeResult
        The best so far, with ``success=False``. If no evaluation had finished, its `x`
        is None and its `fun` is NaN.

    Examples
    --------
    >>> import skmeta
    >>> def press_ctrl_c(intermediate_result):
    ...     raise KeyboardInterrupt
    >>> try:
    ...     skmeta.minimize(sum, [(0, 1)], callback=press_ctrl_c, rng=0)
    ... except skmeta.Interrupted as stop:
    ...     print(stop.result.message)
    The run was interrupted.
    """

    def __init__(self, result: OptimizeResult | None = None) -> None:
        super().__init__("The run was interrupted; the best so far is in `.result`.")
        self.result = result

    def __reduce__(self) -> tuple[type["Interrupted"], tuple[OptimizeResult | None]]:
        return type(self), (self.result,)


def build_result(run: Run, method: str, reason: Reason) -> Result:
    """Describe the run as it stands."""
    record = run.record
    message = MESSAGES[reason]
    if reason == Reason.MAXFEV and run.budget.limits.maxfev is None:
        message = (
            f"The default budget, {POINTS_PER_VARIABLE} points per variable, is spent."
        )
    small = small_budget(run.n)
    slow = reason == Reason.MAXTIME and run.budget.nfev <= 2 * small
    modelled = method == "auto" and run.n <= MODELLED_VARIABLES
    sloped = run.derivatives is not None and run.derivatives.calls is not None
    if slow and modelled and not (run.budget.small or sloped):
        message += (
            f" For so few points, also pass a maxfev of {small} or less: auto then "
            "chooses each one with models."
        )
    result = Result(
        message=message,
        success=record.feasible and reason < Reason.CALLBACK,
        status=int(reason),
        fun=np.nan,
        x=None,
        nfev=run.budget.nfev,
        nfail=record.failed,
        nit=run.budget.nit,
        method=method,
    )
    if run.derivatives is not None and run.derivatives.calls is not None:
        result.njev = run.derivatives.calls
    if run.estimate is not None:
        result.fun_error = np.nan
    if record.x is None:
        return result
    result.update(fun=record.fun, x=record.x.copy())
    if method == "auto":
        result.stage = record.stage
    faults = []
    constraints = run.formulation.constraints
    values, residuals = run.formulation.layout.split(record.outcome)
    if run.formulation.fit:
        result.update(cost=record.fun, fun=residuals.copy())
    if constraints.items:
        constr = constraints.violations(values)
        result.update(constr=constr, constr_violation=record.maxcv, maxcv=record.maxcv)
        failing = [
            f"constraints[{index}]" + (f"[{component}]" if len(part) > 1 else "")
            for index, part in enumerate(constr)
            for component in np.flatnonzero(part > 0)
        ]
        if failing:
            listed = ", ".join(failing[:_MOST_NAMED]) + (
                ", ..." if len(failing) > _MOST_NAMED else ""
            )
            faults.append(
                f"No feasible point with a finite value was found; x violates {listed}."
            )
    if record.failed == run.budget.nfev:
        faults = ["Every evaluation failed."]
    elif not np.isfinite(record.fun) and record.blocked < run.budget.nfev:
        faults.append("No finite value of the objective was seen.")
    if run.estimate is not None and (estimate := run.estimate.current):
        # It is feasible, as the record then is, so the violations stand.
        result.x = estimate.row.copy()
        result.fun, result.fun_error = mean_and_error(estimate.values)
        if method == "auto":
            result.stage = estimate.stage
    elif run.estimate is not None and record.feasible:
        faults.append("The mean at x is not estimated: fun is the lowest single value.")
    if len(unbounded := run.space.beyond_reach(result.x)):
        result.success = False
        faults.append(
            f"Variable {unbounded[0]} ran to {result.x[unbounded[0]]:.3g}, near the "
            "end of the search on its open side. There may be no minimum, or "
            "the start may be far too small."
        )
    result.message = " ".join([*faults, message])
    result.population, result.population_energies = run.population.members()
    result.history = record.history()
    if method == "auto":
        value = result.get("cost", result.fun)
        result.minima = run.archive.minima.report(result.x, value)
        result.stages = stage_table(run, "points")
    return result


def stage_table(run: Run, counted: str) -> dict[str, Array]:
    """Return a row for each stage. Its ``nfev`` is the `counted` field of its `Tally`."""
    tallies = run.archive.tallies()
    values = np.array([tally.value for tally in tallies.values()])
    return {
        "stage": np.array(list(tallies)),
        "nfev": np.array([getattr(tally, counted) for tally in tallies.values()]),
        # A lower value has used a tolerance of the equalities that was later withdrawn.
        "fun": np.fmax(values, run.record.fun if run.record.feasible else np.nan),
    }
