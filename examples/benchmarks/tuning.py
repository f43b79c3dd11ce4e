"""MetaSearchCV beside Optuna's TPE and random search: tuning.py [tables | tasks | speed]"""

import time
import warnings

import numpy as np
from harness import main, print_table, run_all, run_cached
from scipy.stats import loguniform, uniform
from searchers import search, search_function, tpe
from sklearn.base import clone
from sklearn.model_selection import cross_val_score, train_test_split
from tuning_problems import FAMILIES, load_table, real_task


def table_ranks(name, family, dataset, seed, settings=()):
    """Return log10 of the best rank reached after 25, 50 and 100 trials.

    A trial sees one recorded training run; configurations rank by the mean of theirs.
    """
    space, table, means = load_table(family, dataset)
    rng = np.random.default_rng(seed)

    def runs(params):
        return table[tuple(params[key] for key in space)]

    tried, _ = search_function(
        name, space, lambda p: rng.choice(runs(p)), 100, seed, **dict(settings)
    )
    best = np.maximum.accumulate([np.mean(runs(params)) for params in tried])[[24, 49, 99]]
    return np.log10(1 + len(means) - means.searchsorted(best, "right")).tolist()


def tables():
    problems = [(f, d) for f in FAMILIES for d in FAMILIES[f].available_dataset_names]
    rows = []
    for name, settings in [
        ("random", ()),
        ("TPE", ()),
        ("skmeta", ()),
        ("skmeta", (("batch_size", 4),)),
    ]:
        jobs = [
            (name, *problem, seed, settings)
            for problem in problems
            for seed in range(101, 121)
        ]
        ranks = (
            run_all(table_ranks, jobs)
            if name == "skmeta"
            else run_cached("tables", table_ranks, jobs)
        )
        ranks = np.reshape(ranks, (len(problems), -1, 3)).mean(axis=1)
        by_family = [
            ranks[[f == family for f, _ in problems], 1].mean() for family in FAMILIES
        ]
        rows.append(
            [
                name + "".join(f", {k}={v}" for k, v in settings),
                *ranks.mean(axis=0),
                *by_family,
            ]
        )
    print_table(["", "25 trials", "50", "100", "HPOLib, 50", "HPOBench, 50"], rows)


def task_scores(name, task, seed):
    """Return the best cross-validated score and its held-out score, at 25 and 50 trials."""
    model, space, data = real_task(task)
    X, X_test, y, y_test = train_test_split(*data, test_size=0.3, random_state=seed)

    def configured(params):
        return clone(model).set_params(**clone(params, safe=False))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if name == "TPE":
            tried, scores = tpe(
                space, lambda p: cross_val_score(configured(p), X, y, cv=3).mean(), 50, seed
            )
        else:
            tried, scores = search(name, model, space, (X, y), 50, seed, cv=3, refit=False)
        winners = [np.nanargmax(scores[:trials]) for trials in (25, 50)]
        return [
            [scores[at], configured(tried[at]).fit(X, y).score(X_test, y_test)]
            for at in winners
        ]


def tasks():
    names, rows = ["SVM", "boosting", "forest", "pipeline"], []
    for name in ["random", "TPE", "skmeta"]:
        jobs = [(name, task, seed) for task in names for seed in range(101, 111)]
        scores = (
            run_all(task_scores, jobs)
            if name == "skmeta"
            else run_cached("tasks", task_scores, jobs)
        )
        scores = np.reshape(scores, (len(names), -1, 2, 2)).mean(axis=1)
        for at, trials in enumerate((25, 50)):
            cells = [*scores[:, at], scores[:, at].mean(axis=0)]
            rows.append(
                [f"{name}, {trials}", *(f"{cv:.4f} ({held:.4f})" for cv, held in cells)]
            )
    print_table(["Search, trials", *names, "mean"], rows)


def speed():
    """Milliseconds between one trial and the next, over the last fifth of a search."""
    space = real_task("forest")[1] | {"alpha": loguniform(1e-5, 1), "share": uniform()}
    rows = []
    for trials in (100, 1000, 2000):
        rows.append([trials])
        for name in ("TPE", "skmeta"):
            times = []

            def score(params, times=times):
                times.append(time.perf_counter())
                return -sum(
                    np.sin(3 * float(v)) for v in params.values() if not isinstance(v, str)
                )

            search_function(name, space, score, trials, 0)
            rows[-1].append(1e3 * np.diff(times[-trials // 5 :]).mean())
        rows[-1].append(rows[-1][2] / rows[-1][1])
    print_table(["Trials", "TPE, ms", "skmeta, ms", "Ratio"], rows)


if __name__ == "__main__":
    main(tables, tasks, speed)
