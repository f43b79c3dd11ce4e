"""Running a search: its folds, checkpoint and workers, and the choice of candidates."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from joblib.parallel import get_active_backend
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel

from skmeta._api.search.checkpoint import identity, stored_folds
from skmeta._api.search.checks import checked_space
from skmeta._api.search.fits import Fit, FitLog, Fitter
from skmeta._api.search.space import ParameterSpace, Params
from skmeta._api.search.tasks import Task
from skmeta._api.search.trials import Trials
from skmeta._core.validation import draw_seed
from skmeta._problem.formulation import Formulation
from skmeta._run.budget import Budget, Limits
from skmeta._run.checkpoint import Store, resume
from skmeta._run.progress import progress_bar
from skmeta._run.record import Record
from skmeta._run.run import Run
from skmeta._strategy.plan import Plan, parse_plan
from skmeta._strategy.screening import screen
from skmeta._strategy.solve import conclude, solve

# A named method's population is this times the root of `n_iter`, so that its size and
# its number of generations grow together.
_POPULATION_FACTOR = 1.4
# The least that a method's `population` option accepts.
_LEAST_POPULATION = 4
# Beyond a usual population's size, a larger budget buys more generations instead.
_MOST_POPULATION = 50


class Outcome(NamedTuple):
    """What a search has finished, whether or not it was interrupted."""

    candidates: list[Params]
    # For each candidate, its fit on each split.
    fits: list[list[Fit]]
    nfev: int
    # Minus the best mean test score; None if no candidate has one.
    fun: float | None
    interrupted: bool


def run_search(
    search: Any, X: Any, y: Any, params: Any, routed: Any, scorers: Any, root: Task
) -> Outcome:
    """Cross-validate candidates as the parameters of `search` ask. It is only read."""
    plan = parse_plan(search.method, None)
    state = np.random if search.random_state is None else search.random_state
    seed = draw_seed(state, "random_state")
    space = checked_space(search)
    splitter = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
    folds = list(splitter.split(X, y, **routed.splitter.split))
    if not folds:
        raise ValueError("cv yields no splits.")
    task = root.begin("search", None)
    store = None
    interrupted = False
    with ExitStack() as stack:
        if search.checkpoint is not None:
            problem = identity(search, splitter, folds, space, (X, y, params))
            store = stack.enter_context(Store(search.checkpoint, problem, seed))
            folds = stored_folds(store, splitter, folds)
        parallel = stack.enter_context(_parallel(search))
        fitter = Fitter(search, X, y, folds, routed, scorers)
        log = FitLog(space, len(folds), store)
        trials = Trials(search, space, fitter, log, parallel, task)
        run = _new_run(search, space, trials, seed)
        try:
            _spend_budget(run, plan, store, progress=search.progress)
        except KeyboardInterrupt:
            interrupted = True
    if not interrupted:
        task.end()
    assert run.visited is not None
    rows, _ = run.visited.contents()
    return Outcome(
        candidates=[space.params(row) for row in rows],
        fits=[log.fits_of(row) for row in rows],
        nfev=run.budget.nfev,
        fun=run.record.fun if run.record.feasible else None,
        interrupted=interrupted,
    )


def _parallel(search: Any) -> Any:
    """Take each fit as it ends, where the backend can, so that none waits unsaved."""
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    return Parallel(
        n_jobs=search.n_jobs,
        pre_dispatch=search.pre_dispatch,
        return_as="generator_unordered" if streams else "list",
    )


def _new_run(search: Any, space: ParameterSpace, trials: Trials, seed: int) -> Run:
    budget = Budget(Limits(search.n_iter), space.n)
    x0 = space.initial if len(space.initial) else None
    batch_size = search.batch_size or 1
    return Run(Formulation(space), trials, budget, seed, x0=x0, batch_size=batch_size)


def _spend_budget(run: Run, plan: Plan, store: Store | None, *, progress: bool) -> None:
    with ExitStack() as stack:
        if store is not None:
            stack.enter_context(resume(run, store))
        if progress:
            stack.enter_context(progress_bar(run, _best_score, "candidate"))
        if plan.method == "auto":
            conclude(run, lambda: screen(run))
        else:
            solve(run, parse_plan(plan.method, {"population": _population_size(run)}))


def _population_size(run: Run) -> int:
    """Return a size that suits the budget, rounded up to whole batches."""
    size: int = round(_POPULATION_FACTOR * run.budget.points**0.5)
    size = max(_LEAST_POPULATION, min(size, _MOST_POPULATION))
    return size + -size % run.batch_size


def _best_score(record: Record) -> str:
    return f"best score={-record.fun:.6g}"
