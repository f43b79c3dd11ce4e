"""Running a search: its folds, checkpoint and workers, and the choice of candidates."""

import sys
from contextlib import ExitStack, nullcontext
from typing import Any, NamedTuple

import numpy as np
from joblib.parallel import get_active_backend
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel

from skmeta._algorithms.base import LEAST_POPULATION, USUAL_POPULATION
from skmeta._api.builder import Settings, build_run
from skmeta._api.search.batches import Batches
from skmeta._api.search.checkpoint import Checkpoint
from skmeta._api.search.checks import check_settings, checked_space, warn_if_small
from skmeta._api.search.fits import FitLog, Fitter
from skmeta._api.search.identity import identity_of, state_of
from skmeta._api.search.recheck import provenance_of, recheck
from skmeta._api.search.space import ParameterSpace
from skmeta._api.search.tasks import CallbackTask
from skmeta._api.search.trials import RacingTrials, Trials, replaying
from skmeta._api.search.warm import (
    Kept,
    Past,
    check_identity,
    folds_to_keep,
    past_folds,
    restore,
)
from skmeta._api.statement import Statement
from skmeta._core.arrays import Array
from skmeta._core.floats import OwnArithmetic, as_user
from skmeta._core.validation import draw_seed
from skmeta._run.budget import Limits
from skmeta._run.record import Record
from skmeta._run.run import Run
from skmeta._run.watching import progress_bar
from skmeta._strategy.plan import Plan, parse_plan
from skmeta._strategy.solve import conclude, solve
from skmeta._strategy.tuning import screen

# A named method's population is this times the root of `n_iter`, so that its size and
# its number of generations grow together.
_POPULATION_FACTOR = 1.4


class Outcome(NamedTuple):
    """What a search has finished, whether or not it was interrupted."""

    # The candidates, and each one's fit on each split; None where that was skipped.
    past: Past
    nfev: int
    # Minus the best mean test score; None if no complete candidate has one.
    fun: float | None
    # Ctrl-C, or the system's error, such as a full disk, that has ended the search.
    interruption: KeyboardInterrupt | OSError | None


def run_search(
    search: Any, data: Any, routed: Any, scorers: Any, root: CallbackTask, past: Past | None
) -> Outcome:
    """Cross-validate candidates as the parameters of `search` ask.

    `data` is X, y and the fit parameters, and `past` is what a warm start goes on from.
    """
    X, y, _ = data
    plan = parse_plan(search.method, None)
    check_settings(search)
    state = np.random if search.random_state is None else search.random_state
    seed = draw_seed(state, "random_state")
    space = checked_space(search)
    splitter = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
    folds = list(splitter.split(X, y, **routed.splitter.split))
    if not folds:
        raise ValueError("cv yields no splits.")
    if past is not None:
        folds = past_folds(past, splitter, folds)
    task = root.begin("search", None)
    checkpoint = None
    interruption: KeyboardInterrupt | OSError | None = None
    with ExitStack() as stack:
        if search.checkpoint is not None:
            checkpoint = Checkpoint(stack, search, splitter, folds, space, data, seed)
            seed = checkpoint.seed
            folds = checkpoint.folds(splitter, folds)
        identity = identity_of(search, folds, data)
        if past is not None:
            check_identity(past, identity, splitter)
        log = FitLog(search, len(folds), checkpoint)
        stored = [] if checkpoint is None else checkpoint.fits()
        kept = restore(log, search.estimator, space, past, stored)
        # Any other search replays its checkpoint, and meets those candidates as it goes.
        kept = kept if search.warm_start else []
        parallel = stack.enter_context(_parallel(search))
        fitter = Fitter(search, X, y, folds, routed, scorers)
        provenance = provenance_of(search)
        origins = {
            "The last fit that warm_start keeps": past and past.get("origin"),
            "checkpoint": checkpoint and checkpoint.origin,
        }
        for owner, origin in origins.items():
            if origin and not provenance.is_unchanged(origin):
                recheck(owner, log, fitter, space, parallel)
        if checkpoint is not None:
            checkpoint.note_origin(provenance.origin)
        if checkpoint is not None and past is not None:
            checkpoint.include(log.entries())
        if not kept:
            warn_if_small(search, space)
        trials = _new_trials(
            search, plan, Batches(search, space, fitter, log, parallel, task), log
        )
        run = _new_run(search, plan, space, trials, seed, kept, log)
        try:
            with stack.pop_all():
                try:
                    _spend_budget(search, run, plan, space, trials, log)
                finally:
                    settled = provenance.settled()
                    if checkpoint is not None:
                        checkpoint.note_origin(settled)
        except (KeyboardInterrupt, OSError) as error:
            interruption = error
    if interruption is None:
        task.end()
    rows = _evaluated(run)
    new = rows[sum(not isinstance(each, Kept) for each in kept) :]
    order = [*kept, *new]

    def listed(row: Array) -> Kept:
        params = space.params(row)
        return Kept(params, log.fits_of(row), state_of(params))

    candidates = [each if isinstance(each, Kept) else listed(each) for each in order]
    means = [mean for mean in map(log.mean_score, rows) if mean is not None]
    return Outcome(
        past=Past(
            identity=identity,
            folds=folds_to_keep(search, splitter, folds),
            candidates=[each.params for each in candidates],
            fits=[each.fits for each in candidates],
            states=[each.state for each in candidates],
            inside=[not isinstance(each, Kept) for each in order],
            origin=settled,
        ),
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
    search: Any,
    plan: Plan,
    space: ParameterSpace,
    trials: Trials | RacingTrials,
    seed: int,
    kept: list[Array | Kept],
    log: FitLog,
) -> Run:
    rows = np.array([each for each in kept if not isinstance(each, Kept)])
    # A method paces itself by the time only where there is nothing else to go by.
    limits = Limits(sys.maxsize, maxtime=search.max_time)
    if search.n_iter is not None:
        if not len(rows) and search.n_iter <= len(kept):
            raise ValueError(
                f"n_iter={search.n_iter} counts the {len(kept)} rows that warm_start "
                "keeps, and none of those lies in the new ranges. Raise n_iter."
            )
        limits = Limits(max(search.n_iter - len(kept), 0) + len(rows))
    x0 = space.initial if len(space.initial) else None
    if x0 is None and plan.method == "auto" and not len(rows):
        x0 = space.start(search.estimator.get_params(deep=True))
    if x0 is not None and not space.n:
        # With no axis there is no search, which would have found the one candidate.
        x0 = np.vstack((x0, space.decode(np.empty((1, 0)))))
    settings = Settings(plan, seed, limits, batch_size=search.batch_size or 1)
    run = build_run(Statement(space, x0), settings)
    run.use_evaluator(as_user(trials))
    if len(rows):
        run.absorb(rows, log.table(rows))
    return run


def _spend_budget(
    search: Any,
    run: Run,
    plan: Plan,
    space: ParameterSpace,
    trials: Trials | RacingTrials,
    log: FitLog,
) -> None:
    race = trials if isinstance(trials, RacingTrials) else None

    def best_score(record: Record) -> str:
        return f"best score={-record.fun if race is None else race.best_mean:.6g}"

    with progress_bar(run, best_score, "candidate") if search.progress else nullcontext():
        with OwnArithmetic(), nullcontext() if search.warm_start else replaying(run, log):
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
    # Beyond a usual population's size, a larger budget buys more generations instead.
    size = max(LEAST_POPULATION, min(size, USUAL_POPULATION))
    return size + -size % run.batch_size
