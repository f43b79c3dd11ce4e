"""Building the result from a run as it stands."""

from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.variables import Families, Variables
from skmeta._run.budget import MODELLED_VARIABLES, POINTS_PER_VARIABLE, small_budget
from skmeta._run.estimate import mean_and_error
from skmeta._run.results.columns import Earlier, list_evaluations, variable_columns
from skmeta._run.results.front_summary import as_front
from skmeta._run.results.margins import measure_margins
from skmeta._run.results.report import MOST_NAMES
from skmeta._run.results.result import Result, keep_details
from skmeta._run.run import Run
from skmeta._run.stop import MESSAGES, Reason
from skmeta._run.table import widened

# Times a small budget: a timed run with no more points than this would gain from models.
_NEARLY_SMALL = 2


def build_result(
    run: Run,
    method: str,
    reason: Reason,
    earlier: Earlier | None = None,
    *,
    brief: bool = False,
) -> Result:
    """Describe the run. A `brief` result, for a callback, has no table or multipliers."""
    record = run.record
    formulation = run.formulation
    single = run.archive.front is None
    method = method if single else "pareto"
    result = Result(
        message=_why_it_ended(run, method, reason),
        success=record.feasible and reason < Reason.CALLBACK,
        status=int(reason),
        fun=np.nan,
        x=None,
        nfev=run.budget.nfev,
        nfail=record.failed,
        nit=run.budget.nit,
        method=method,
    )
    if formulation.goal.maximize:
        result["maximize"] = True
    if run.derivatives is not None and run.derivatives.calls is not None:
        result.njev = run.derivatives.calls
    if run.estimate is not None:
        result.fun_error = np.nan
    # A point that a rule has refused is no answer, unless the search has found no other.
    evaluated = run.budget.nfev or run.given_up or reason == Reason.EXHAUSTED
    if record.x is not None and (evaluated or record.is_inherited):
        outcome = _add_best(result, run, method)
        result.population, result.population_energies = run.population.members()
        result.history = record.history()
        if method == "auto":
            value = result.get("cost", result.fun)
            result.minima = run.archive.minima.report(result.x, value)
            result.stages = stage_table(run, "points")
        _add_names(result, run, outcome, earlier)
        _restore_sign(result, run)
        keep_details(
            result, _details(run, result.x, outcome, thorough=single and not brief)
        )
        if (names := formulation.names) is not None:
            result.population = names.shown(result.population)
            for point in (result, *result.get("minima", ())):
                point.x = names.shown(point.x)
    elif reason == Reason.INFEASIBLE:
        _add_nearest_miss(result, run)
    if run.archive.table.is_listed and not brief:
        result.evaluations = list_evaluations(formulation, run.archive.table, earlier)
    return result if single else as_front(result, run, earlier)


def _why_it_ended(run: Run, method: str, reason: Reason) -> str:
    if run.given_up and reason == Reason.EXHAUSTED:
        return "No further point was found that meets the constraints known beforehand."
    if reason == Reason.MAXFEV and not (run.budget.limits.maxfev or run.budget.capped):
        return f"The default budget, {POINTS_PER_VARIABLE} points per variable, is spent."
    message = MESSAGES[reason]
    small = small_budget(run.n)
    slow = reason == Reason.MAXTIME and run.budget.nfev <= _NEARLY_SMALL * small
    modelled = method == "auto" and run.n <= MODELLED_VARIABLES
    if slow and modelled and not ("models" in run.archive.tallies() or run.has_jac):
        message += (
            f" For so few points, also pass a maxfev of {small} or less: auto then "
            "chooses each one with models."
        )
    return message


def _add_best(result: Result, run: Run, method: str) -> Array:
    """Add the best point and all that is wrong with it. Return its outcome."""
    record = run.record
    assert record.x is not None
    layout = run.formulation.layout
    result.update(fun=record.fun, x=record.x.copy())
    if method == "auto":
        result.stage = record.stage
    outcome = widened(record.outcome, layout.width)
    values, residuals = layout.split(record.outcome)
    if run.formulation.fit:
        result.update(cost=record.fun, fun=residuals.copy())
    faults = _add_violations(result, run, values)
    if record.failed == run.budget.nfev > 0 and not np.isfinite(record.fun):
        faults = ["Every evaluation failed."]
    elif not np.isfinite(record.fun) and record.blocked < run.budget.nfev:
        faults.append("No finite value of the objective was seen.")
    if run.estimate is not None and (estimate := run.estimate.current):
        # It is feasible, as the record then is, so the violations stand.
        result.x = estimate.row.copy()
        result.fun, result.fun_error = mean_and_error(estimate.values)
        outcome = widened(estimate.outcomes[0], layout.width)
        if method == "auto":
            result.stage = estimate.stage
    elif run.estimate is not None and record.feasible:
        best = "highest" if run.formulation.goal.maximize else "lowest"
        faults.append(f"The mean at x is not estimated: fun is the {best} single value.")
    for index in run.space.beyond_reach(result.x)[:1]:
        names = run.formulation.names
        result.success = False
        if result.status == Reason.CONVERGED:
            result.message = "The search stopped there."
        faults.append(
            f"Variable {index if names is None else repr(names.names[index])} ran to "
            f"{result.x[index]:.3g}, near the end of the search on its open side. There "
            "may be no minimum, or the start may be far too small."
        )
    result.message = " ".join([*faults, result.message])
    return outcome


def _add_violations(result: Result, run: Run, values: Array) -> list[str]:
    constraints = run.formulation.constraints
    if not constraints.items:
        return []
    constr = constraints.violations(values)
    result.update(constr=constr, constr_violation=run.record.maxcv, maxcv=run.record.maxcv)
    failing = [
        item.name_of(component, len(part))
        for item, part in zip(constraints.given, constr, strict=True)
        for component in np.flatnonzero(part > 0).tolist()
    ]
    if not failing:
        return []
    listed = ", ".join(failing[:MOST_NAMES] + ["..."] * (len(failing) > MOST_NAMES))
    return [f"No feasible point with a finite value was found; x violates {listed}."]


def _add_nearest_miss(result: Result, run: Run) -> None:
    """Add the point that breaks the linear constraints least. No function is called."""
    formulation = run.formulation
    assert formulation.lattice is not None
    result.x = x = formulation.lattice.nearest_miss
    assert x is not None
    result.constr = [np.full(1, np.nan)] * len(formulation.constraints.given)
    failing = []
    for at, item in enumerate(formulation.constraints.given):
        if item.matrix is not None:
            slack = formulation.constraints.tolerance_of(item)
            excess = np.maximum(item.lower - item.at(x), item.at(x) - item.upper) - slack
            result.constr[at] = excess = np.maximum(excess, 0)
            failing += [
                item.name_of(row, len(excess)) for row in np.flatnonzero(excess).tolist()
            ]
    result.maxcv = result.constr_violation = float(np.nanmax(np.concatenate(result.constr)))
    result.message += f" The nearest miss, x, violates {', '.join(failing[:MOST_NAMES])}."
    if formulation.fit:
        result.update(cost=np.nan, fun=np.zeros(0))
    if formulation.names is not None:
        result.params = formulation.names.params(x)


def _add_names(result: Result, run: Run, outcome: Array, earlier: Earlier | None) -> None:
    formulation = run.formulation
    if formulation.names is not None:
        for point in (result, *result.get("minima", ())):
            point.params = formulation.names.params(point.x)
    if not formulation.layout.named:
        return
    named = outcome[formulation.layout.unnamed_width :]
    result.outputs = formulation.layout.outputs.decode_row(named)
    inherited = earlier is not None and (earlier.rows == result.x).all(axis=1).any()
    if earlier is not None and inherited and np.isnan(named).all():
        before = earlier.outputs_at(result.x, variable_columns(formulation, result.x[None]))
        result.outputs = {key: before.get(key, np.nan) for key in result.outputs or before}
    result.outputs = formulation.layout.limits.gathered(result.outputs)


def _restore_sign(result: Result, run: Run) -> None:
    goal = run.formulation.goal
    if goal.maximize:
        result.population_energies = goal.signed(result.population_energies)
        stages = [result.stages] if "stages" in result else []
        for holder in (result, result.history, *stages, *result.get("minima", ())):
            holder["fun"] = goal.signed(holder["fun"])


def _details(run: Run, x: Array, outcome: Array, *, thorough: bool) -> dict[str, Any]:
    assert isinstance(run.space, Variables | Families)
    space = run.space.family_at(x)
    formulation = run.formulation
    bounds = np.column_stack((space.lower, space.upper))
    stepped = space.levels > 0
    bounds[space.free[stepped]] = np.column_stack((space.low, space.high))[stepped]
    # Choices without order have no ends, and neither has an open side.
    bounds[space.free[space.unordered]] = np.nan
    if space is not run.space:
        # What one family fixes, another may vary.
        bounds[space.lower == space.upper] = np.nan
    bounds[np.isinf(space.lower), 0] = -np.inf
    bounds[np.isinf(space.upper), 1] = np.inf
    places = formulation.constraints.places()
    details: dict[str, Any] = {
        "objective": formulation.goal.key,
        "bounds": bounds
        if formulation.names is None
        else bounds[: len(formulation.names.names)],
        "constraints": [(len(own), list(item.keys)) for item, own in places],
    }
    if formulation.names is not None:
        details["variables"] = formulation.names.names
    if run.archive.minima.is_unique:
        details["linear"] = True
    if places:
        details["margins"] = measure_margins(run, x, outcome, thorough=thorough)
    return details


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
