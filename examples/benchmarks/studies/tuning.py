"""MetaSearchCV beside other tuners.

    benchmarks tuning [tables | folds | racing | tasks | speed]

Times are the processor time of one thread, which other programs hardly change.
"""

import time
import warnings

import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from peers.tuners import Meter, search
from problems.tuning import FAMILIES, open_table, real_task
from scipy.stats import loguniform, uniform
from sklearn.base import clone, is_classifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    HalvingRandomSearchCV,
    check_cv,
    cross_val_score,
    train_test_split,
)

TABLES = [(f, d) for f in FAMILIES for d in FAMILIES[f].available_dataset_names]
TASKS = ["SVM", "boosting", "forest", "pipeline"]
PEERS = ["TPE, Wilcoxon", "TPE, Wilcoxon at 0.3", "Optuna GP", "FLAML", "FLAML, by cost"]
OURS = ["skmeta", "skmeta, racing"]
# Lower seeds are for development.
FIRST_SEED = 1001
TABLE_SEEDS = 40
FOLD_SEEDS = 20
TASK_SEEDS = 8
# Slow searchers get fewer seeds on the tables.
SEEDS = {"TPE": 20, "TPE, Wilcoxon": 8, "TPE, Wilcoxon at 0.3": 8, "Optuna GP": 3}
# The budgets of a real task.
TASK_FITS = 150
TASK_SECONDS = 3.0


def measure(function, name, problems, seeds):
    """Return one searcher's results, by problem and seed. Peers' runs are cached."""
    # Tables share their spaces, so one seed would give them all the same first design.
    jobs = [
        (name, *problem, FIRST_SEED + at + run * len(problems))
        for at, problem in enumerate(problems)
        for run in range(seeds)
    ]
    if name.startswith("skmeta"):
        results = np.array(run_all(function, jobs))
    else:
        results = np.array(run_cached(function.__name__, function, jobs))
    return results.reshape(len(problems), seeds, *results.shape[1:])


def by_family(values):
    return [values[[f == family for f, _ in TABLES]].mean() for family in FAMILIES]


def table_ranks(name, family, dataset, seed):
    """Return log10 of the best rank reached after 25, 50 and 100 trials.

    A trial sees one recorded training run; configurations rank by the mean of theirs.
    """
    table = open_table(family, dataset)
    rng = np.random.default_rng(seed)
    meter = Meter(lambda params, _: table.score(params, rng.integers(table.n_runs)), 1, 100)
    ranks = list(map(table.log_rank, search(name, table.space, meter, seed).tried))
    return np.minimum.accumulate(ranks)[[24, 49, 99]].tolist()


def tables():
    rows = []
    for name in ["random", "TPE", "Optuna GP", "FLAML", "skmeta", "skmeta, batch_size=4"]:
        ranks = measure(table_ranks, name, TABLES, SEEDS.get(name, TABLE_SEEDS))
        rows.append([name, ranks.shape[1], *ranks.mean(axis=(0, 1))])
        rows[-1] += by_family(ranks[..., 1])
    print_table(["", "Seeds", "25 trials", "50", "100", "HPOLib, 50", "HPOBench, 50"], rows)


def fold_ranks(name, family, dataset, seed):
    """Return the winner's log10 rank within each budget, and the searcher's ms a fit.

    The recorded runs are the folds. The budgets are the fits of 25 and of 50 candidates in
    full, and the recorded training time of 25 and of 50 average ones.
    """
    table = open_table(family, dataset)
    fits = table.n_runs * np.array([25, 50])
    seconds = table.mean_seconds * fits
    meter = Meter(table.score, table.n_runs, fits[-1], seconds[-1], duration=table.seconds)
    search(name, table.space, meter, seed)
    winners = [meter.best(fits=limit) for limit in fits]
    winners += [meter.best(seconds=limit) for limit in seconds]
    own_seconds = meter.times[-1] - meter.recorded_seconds
    return [*map(table.log_rank, winners), 1e3 * own_seconds / len(meter.times)]


def folds():
    rows = []
    for name in ["random", *PEERS, *OURS]:
        results = measure(fold_ranks, name, TABLES, SEEDS.get(name, FOLD_SEEDS))
        rows.append([name, results.shape[1], *results[..., :4].mean(axis=(0, 1))])
        rows[-1].append(np.median(results[..., 4]))
    header = ["", "Seeds", "Fits of 25", "Fits of 50", "Time of 25", "Time of 50"]
    print_table([*header, "Own ms a fit"], rows)


def race_cost(name, family, dataset, seed):
    """Return the share of fits that 50 candidates take, and the winner's log10 rank."""
    table = open_table(family, dataset)
    meter = Meter(table.score, table.n_runs, np.inf)
    search(name, table.space, meter, seed, n_iter=50)
    return [len(meter.tried) / (50 * table.n_runs), table.log_rank(meter.best())]


def racing():
    rows = []
    for name in OURS:
        shares, ranks = np.moveaxis(measure(race_cost, name, TABLES, TABLE_SEEDS), -1, 0)
        rows.append([name, shares.mean(), *by_family(shares), ranks.mean()])
        rows[-1] += by_family(ranks)
    print_table(["", "Share of fits", *FAMILIES, "log10 rank", *FAMILIES], rows)


def halving_winners(model, space, data, splits, seed):
    """Return the winners of the largest searches within the fits and within the time."""

    def run(candidates):
        halving = HalvingRandomSearchCV(
            model,
            space,
            n_candidates=candidates,
            min_resources="exhaust",
            cv=splits,
            refit=False,
            random_state=seed,
        )
        start = time.process_time()
        return halving.fit(*data).best_params_, time.process_time() - start

    # A third go on to each next round, so two thirds of the fits are in the first.
    candidates = 2 * TASK_FITS // (3 * len(splits))
    by_fits, seconds = run(candidates)
    by_time, _ = run(max(3, int(candidates * TASK_SECONDS / seconds)))
    return by_fits, by_time


def task_scores(name, task, seed):
    """Return the winner's 5-fold and held-out scores, within the fits and the time."""
    model, space, data = real_task(task)
    X, X_test, y, y_test = train_test_split(*data, test_size=0.3, random_state=seed)
    splits = list(check_cv(5, y, classifier=is_classifier(model)).split(X, y))

    def configured(params):
        return clone(model).set_params(**clone(params, safe=False))

    def score(params, fold):
        train, test = splits[fold]
        return configured(params).fit(X[train], y[train]).score(X[test], y[test])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if name == "halving":
            winners = halving_winners(model, space, (X, y), splits, seed)
        else:
            meter = Meter(score, 5, TASK_FITS, TASK_SECONDS, model.get_params())
            search(name, space, meter, seed)
            winners = meter.best(fits=TASK_FITS), meter.best(seconds=TASK_SECONDS)
        return [
            [
                cross_val_score(winner, X, y, cv=splits).mean(),
                winner.fit(X, y).score(X_test, y_test),
            ]
            for winner in map(configured, winners)
        ]


def tasks():
    problems = [(task,) for task in TASKS]
    scores = {
        name: measure(task_scores, name, problems, TASK_SEEDS).mean(axis=1)
        for name in ["halving", *PEERS[1:4], *OURS]
    }
    for at, budget in enumerate([f"{TASK_FITS} fits", f"{TASK_SECONDS:g} seconds"]):
        rows = []
        for name, own in scores.items():
            cells = [*own[:, at], own[:, at].mean(axis=0)]
            rows.append([name, *(f"{cv:.4f} ({held:.4f})" for cv, held in cells)])
        print_table([budget, *TASKS, "mean"], rows)


def speed():
    """Milliseconds between one trial and the next, over the last fifth of a search."""
    space = real_task("forest")[1] | {"alpha": loguniform(1e-5, 1), "share": uniform()}

    def score(params, fold):
        return -sum(np.sin(3 * float(v)) for v in params.values() if not isinstance(v, str))

    rows = []
    for trials in (100, 1000, 2000):
        rows.append([trials])
        for name in ("TPE", "skmeta"):
            times = search(name, space, Meter(score, 1, trials), 0).times
            rows[-1].append(1e3 * np.diff(times[-trials // 5 :]).mean())
        rows[-1].append(rows[-1][2] / rows[-1][1])
    print_table(["Trials", "TPE, ms", "skmeta, ms", "Ratio"], rows)


def main(names):
    run_parts(names, tables, folds, racing, tasks, speed)
