"""Running a search: its folds, checkpoint and workers, and the choice of candidates."""

from contextlib import ExitStack, nullcontext
from typing import Any, NamedTuple

import numpy as np
from joblib.parallel import get_active_backend
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel

from skmeta._algorithms.base import LEAST_POPULATION
from skmeta._api.search.batches import Batches
from skmeta._api.search.checkpoint import open_store, stored_folds
from skmeta._api.search.checks import checked_space
from skmeta._api.search.fits import Fit, FitLog, Fitter
from skmeta._api.search.space import ParameterSpace, Params
from skmeta._api.search.tasks import Task
from skmeta._api.search.trials import RacingTrials, Trials
from skmeta._core.arrays import Array
from skmeta._core.floats import OwnArithmetic, as_user
from skmeta._core.validation import draw_seed
from skmeta._execution.evaluator import Evaluator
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
# Beyond a usual population's size, a larger budget buys more generations instead.
_MOST_POPULATION = 50


class Outcome(NamedTuple):
    """What a search has finished, whether or not it was interrupted."""

    candidates: list[Params]
    # For each candidate, its fit on each split; None where that was skipped.
    fits: list[list[Fit | None]]
    nfev: int
    # Minus the best mean test score; None if no complete candidate has one.
    fun: float | None
    # Ctrl-C, or the system's error, such as a full disk, that has ended the search.
    interruption: KeyboardInterrupt | OSError | None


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
    interruption: KeyboardInterrupt | OSError | None = None
    with ExitStack() as stack:
        if search.checkpoint is not None:
            data = (X, y, params)
            store = open_store(search, splitter, folds, space, data, seed)
            stack.enter_context(store)
            folds = stored_folds(store, splitter, folds)
        parallel = stack.enter_context(_parallel(search))
        fitter = Fitter(search, X, y, folds, routed, scorers)
        log = FitLog(space, len(folds), search.refit, store)
        batches = Batches(search, space, fitter, log, parallel, task)
        trials = _new_trials(search, plan, batches, log)
        run = _new_run(search, plan, space, trials, seed)
        try:
            # The last save is made as the stack closes, and may fail too.
            with stack.pop_all():
                _spend_budget(run, plan, trials, store, progress=search.progress)
        except (KeyboardInterrupt, OSError) as error:
            interruption = error
    if interruption is None:
        task.end()
    rows = _evaluated(run)
    means = [mean for mean in map(log.mean_score, rows) if mean is not None]
    return Outcome(
        candidates=[space.params(row) for row in rows],
        fits=[log.fits_of(row) for row in rows],
        nfev=run.budget.nfev,
        fun=min((-mean for mean in means if np.isfinite(mean)), default=None),
        interruption=interruption,
    )


def _parallel(search: Any) -> Any:
    """Take each fit as it ends, where the backend can, so that none waits unsaved."""
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    return Parallel(
        n_jobs=search.n_jobs,
        pre_dispatch=search.pre_dispatch,
        return_as="generator_unordered" if streams else "list",
    )


def _new_trials(
    search: Any, plan: Plan, batches: Batches, log: FitLog
) -> Trials | RacingTrials:
    if not search.racing or log.n_splits == 1:
        return Trials(batches, log)
    # A population keeps the values that it is given, so they have to be final.
    return RacingTrials(batches, log, search.batch_size or 1, overlap=plan.method == "auto")


def _new_run(
    search: Any, plan: Plan, space: ParameterSpace, trials: Evaluator, seed: int
) -> Run:
    budget = Budget(Limits(search.n_iter), space.n)
    x0 = space.initial if len(space.initial) else None
    if x0 is None and plan.method == "auto":
        x0 = space.start(search.estimator.get_params(deep=True))
    batch_size = search.batch_size or 1
    return Run(Formulation(space), trials, budget, seed, x0=x0, batch_size=batch_size)


def _spend_budget(
    run: Run,
    plan: Plan,
    trials: Trials | RacingTrials,
    store: Store | None,
    *,
    progress: bool,
) -> None:
    race = trials if isinstance(trials, RacingTrials) else None

    def best_score(record: Record) -> str:
        return f"best score={-record.fun if race is None else race.best_mean:.6g}"

    with progress_bar(run, best_score, "candidate") if progress else nullcontext():
        with OwnArithmetic(), nullcontext() if store is None else resume(run, store):
            run.wrap_evaluator(as_user)
            if race is not None:
                run.wrap_evaluator(race.around)
            if plan.method == "auto":
                conclude(run, lambda: screen(run, race))
            else:
                solve(run, parse_plan(plan.method, {"population": _population_size(run)}))
        trials.finish(_evaluated(run))


def _evaluated(run: Run) -> Array:
    assert run.visited is not None
    return run.visited.contents()[0]


def _population_size(run: Run) -> int:
    """Return a size that suits the budget, rounded up to whole batches."""
    size: int = round(_POPULATION_FACTOR * run.budget.points**0.5)
    size = max(LEAST_POPULATION, min(size, _MOST_POPULATION))
    return size + -size % run.batch_size
