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
from skmeta._api.search.batches import Batches
from skmeta._api.search.checkpoint import Checkpoint, Proposals
from skmeta._api.search.checks import check_settings, checked_space
from skmeta._api.search.fits import FitLog, Fitter
from skmeta._api.search.identity import identity_of, state_of
from skmeta._api.search.recheck import provenance_of, recheck
from skmeta._api.search.space import ParameterSpace
from skmeta._api.search.tasks import Task
from skmeta._api.search.trials import RacingTrials, Trials
from skmeta._api.search.warm import (
    Kept,
    Past,
    check_identity,
    folds_to_keep,
    keep,
    past_folds,
)
from skmeta._core.arrays import Array
from skmeta._core.floats import OwnArithmetic, as_user
from skmeta._core.validation import draw_seed
from skmeta._problem.formulation import Formulation
from skmeta._run.budget import Budget, Limits
from skmeta._run.checkpoint import resume
from skmeta._run.progress import progress_bar
from skmeta._run.record import Record
from skmeta._run.run import Run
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
    search: Any, data: Any, routed: Any, scorers: Any, root: Task, past: Past | None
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
    checkpoint = proposals = None
    interruption: KeyboardInterrupt | OSError | None = None
    with ExitStack() as stack:
        if search.checkpoint is not None:
            checkpoint = Checkpoint(search, splitter, folds, space, data, seed)
            proposals = checkpoint.proposals
            folds = checkpoint.folds(splitter, folds)
        identity = identity_of(search, folds, data)
        if past is not None:
            check_identity(past, identity, splitter)
        log = FitLog(search, len(folds), checkpoint)
        kept = _restore(search, space, past, checkpoint, log)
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
            checkpoint.include([(row, fits) for _, fits, row, _ in kept if row is not None])
        trials = _new_trials(
            search, plan, Batches(search, space, fitter, log, parallel, task), log
        )
        run = _new_run(search, plan, space, trials, seed, kept, log)
        try:
            with stack.pop_all():
                _spend_budget(search, run, plan, space, trials, proposals)
        except (KeyboardInterrupt, OSError) as error:
            interruption = error
    settled = provenance.settled()
    if checkpoint is not None and not isinstance(interruption, OSError):
        checkpoint.note_origin(settled)
    if interruption is None:
        task.end()
    rows = _evaluated(run)
    new = rows[sum(each.row is not None for each in kept) :]
    order = [*(each.row for each in kept), *new]
    candidates = [
        kept[at].params if row is None else space.params(row)
        for at, row in enumerate(order)
    ]
    fits = [
        kept[at].fits if row is None else log.fits_of(row) for at, row in enumerate(order)
    ]
    means = [mean for mean in map(log.mean_score, rows) if mean is not None]
    return Outcome(
        past=Past(
            identity=identity,
            folds=folds_to_keep(search, splitter, folds),
            candidates=candidates,
            fits=fits,
            states=[
                kept[at].state if row is None else state_of(candidates[at])
                for at, row in enumerate(order)
            ],
            inside=[row is not None for row in order],
            origin=settled,
        ),
        nfev=run.budget.nfev,
        fun=min((-mean for mean in means if np.isfinite(mean)), default=None),
        interruption=interruption,
    )


def _restore(
    search: Any,
    space: ParameterSpace,
    past: Past | None,
    checkpoint: Checkpoint | None,
    log: FitLog,
) -> list[Kept]:
    """Put earlier fits in the log, and return the candidates that a warm start keeps.

    Any other search replays its checkpoint, and meets those candidates as it goes.
    """
    stored = [] if checkpoint is None else checkpoint.fits()
    kept = keep(search.estimator, space, past, stored, log.n_splits)
    for _, fits, row, _ in kept:
        for split, fit in enumerate(fits):
            if row is not None and fit is not None:
                log.restore(row, split, fit)
    return kept if search.warm_start else []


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
    kept: list[Kept],
    log: FitLog,
) -> Run:
    rows = np.array([each.row for each in kept if each.row is not None])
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
    run = Run(
        Formulation(space),
        trials,
        Budget(limits, space.n),
        seed,
        x0=x0,
        batch_size=search.batch_size or 1,
    )
    if len(rows):
        run.absorb(rows, np.array([[-log.mean_so_far(row)] for row in rows]))
    return run


def _spend_budget(
    search: Any,
    run: Run,
    plan: Plan,
    space: ParameterSpace,
    trials: Trials | RacingTrials,
    proposals: Proposals | None,
) -> None:
    race = trials if isinstance(trials, RacingTrials) else None

    def best_score(record: Record) -> str:
        return f"best score={-record.fun if race is None else race.best_mean:.6g}"

    with progress_bar(run, best_score, "candidate") if search.progress else nullcontext():
        with OwnArithmetic(), resume(run, proposals) if proposals else nullcontext():
            run.wrap_evaluator(as_user)
            if race is not None:
                run.wrap_evaluator(race.around)
            if plan.method == "auto":
                conclude(run, lambda: screen(run, space.family_axes(), race))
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
