"""auto beside its peers.

    benchmarks auto [bbob | cec | ablation | wall_time]

auto was tuned on instances and seeds below 100; those from 101 on are used only here.
nevergrad 1.0 needs a NumPy older than 2.4.
"""

import time
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from peers.optimizers import MINION_DES, PEERS, peer_error
from problems.suites import CEC_FUNCTIONS, Task, own_error, share_of_targets
from scipy import optimize, stats

import skmeta
from skmeta._strategy.auto.search import Search

CELLS = [(5, 100), (20, 100), (5, 1000), (20, 1000), (10, 10_000)]  # n, points per variable
CEC_RUNS = [("cec2022", 10, 200_000, 15), ("cec2017", 30, 300_000, 5)]
# These take milliseconds a point, so they get only so many instances in each cell.
SLOW_PEERS = {"NGOpt": [5, 5, 1, 0, 0], "lq-CMA-ES": [5, 5, 5, 1, 1]}
REMOVED = ["axes", "local", "finish", "groups", "multistart", "recombine", "cmaes", "de"]
INSTANCES = 5
FIGURE = Path(__file__).parents[3] / "docs" / "bbob.png"


def bbob_jobs(n, effort, instances):
    return [
        ("bbob", f, n, i, n * effort)
        for f in range(1, 25)
        for i in range(101, 101 + instances)
    ]


def errors_of(name, jobs):
    named = [(name, *job) for job in jobs]
    if name == "auto":
        return run_all(own_error, named)
    return run_cached(f"{jobs[0][0]}-{name}", peer_error, named)


def shares_by_function(name, cell, instances):
    """Return the share of targets on each function; NaN if the cell is not run."""
    if not instances:
        return [np.nan] * 24
    errors = errors_of(name, bbob_jobs(*cell, instances))
    return list(map(share_of_targets, np.reshape(errors, (24, -1))))


def cell_text(share):
    return "not run" if np.isnan(share) else f"{share:.2f}"


def bbob():
    """Share of COCO's targets, and the functions on which a peer leads by over 0.1."""
    names, labels = ["auto", *PEERS], [f"{n}-D, {effort} n" for n, effort in CELLS]
    counts = [SLOW_PEERS.get(name, [INSTANCES] * len(CELLS)) for name in names]
    shares = np.array(
        [
            [shares_by_function(name, *each) for each in zip(CELLS, row, strict=True)]
            for name, row in zip(names, counts, strict=True)
        ]
    )
    means = shares.mean(axis=2)
    rows = [[name, *map(cell_text, row)] for name, row in zip(names, means, strict=True)]
    print_table(
        ["", *labels],
        [*rows, ["lead", *(f"{d:+.3f}" for d in means[0] - np.nanmax(means[1:], axis=0))]],
    )
    # Fewer instances say too little about a single function.
    shares[np.less(counts, INSTANCES)] = 0
    for label, cell in zip(labels, shares.transpose(1, 2, 0), strict=True):
        lost = [
            f"f{f} ({row[0]:.2f}; {names[row.argmax()]} {row.max():.2f})"
            for f, row in enumerate(cell, 1)
            if row.max() > row[0] + 0.1
        ]
        print(f"- {label}: {', '.join(lost) or 'none'}")
    draw(names, labels, means)


def draw(names, labels, means):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots(1, len(labels), sharex=True, sharey=True)
    for ax, label, column in zip(axes, labels, means.T, strict=True):
        bars = ax.barh(
            names, np.nan_to_num(column), color=["tab:orange", *["0.65"] * len(PEERS)]
        )
        ax.bar_label(bars, list(map(cell_text, column)), padding=2, fontsize=8)
        ax.set(title=label.replace(" n", " n points"), xlim=(0, 1.1), xticks=[0, 0.5, 1])
        ax.title.set_fontsize(10)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].invert_yaxis()
    figure.supxlabel(
        "share of COCO's targets reached on the 24 BBOB functions", fontsize=10
    )
    figure.savefig(FIGURE, dpi=110)


def cec():
    """Mean rank of the mean error. Errors below 1e-8 are 0; six digits decide a tie."""
    names, rows = ["auto", *MINION_DES], []
    for suite, n, budget, seeds in CEC_RUNS:
        functions = CEC_FUNCTIONS[suite]
        jobs = [
            (suite, f, n, seed, budget)
            for f in functions
            for seed in range(101, 101 + seeds)
        ]
        errors = np.reshape(
            [errors_of(name, jobs) for name in names], (len(names), -1, seeds)
        )
        means = np.vectorize(lambda mean: float(f"{mean:.6g}"))(
            (errors * (errors >= 1e-8)).mean(axis=2)
        )
        ranks = stats.rankdata(means, axis=0)
        behind = ", ".join(
            f"F{f}" for f, rank in zip(functions, ranks[0], strict=True) if rank > 3
        )
        rows.append([f"{suite}, {n}-D, {seeds} seeds", *ranks.mean(axis=1), behind])
    print_table(["", *names, "auto in the last two"], rows)


def no_share(search, task):
    return 0.0


def error_without(stage, *job):
    """Run auto with no claim from the search of that stage."""
    with ExitStack() as stack:
        for search in Search.__subclasses__():
            if search.stage == stage:
                stack.enter_context(mock.patch.object(search, "share", new=no_share))
        return own_error("auto", *job)


def ablation():
    """BBOB's share of targets, and the mean log10 error on CEC 2022, without each stage."""
    cec_jobs = [
        ("cec2022", f, 10, seed, 200_000) for f in range(1, 13) for seed in (101, 102, 103)
    ]
    rows = []
    for stage in ["none", *REMOVED]:
        *cells, hard = (
            run_all(error_without, [(stage, *job) for job in jobs])
            for jobs in (*(bbob_jobs(*cell, 3) for cell in CELLS), cec_jobs)
        )
        figures = [*map(share_of_targets, cells), np.log10(np.maximum(hard, 1e-8)).mean()]
        rows.append([stage, *(f"{figure:.2f}" for figure in figures)])
    print_table(
        ["Removed", *(f"{n}-D, {effort} n" for n, effort in CELLS), "CEC 2022"], rows
    )


def seconds_to_target(name, function):
    """Return the seconds to an error of 1e-8 within 100 000 scalar calls, or infinity."""
    task, started = Task("bbob", function, 10, 101, 100_000), time.perf_counter()
    if name == "auto":
        skmeta.minimize(
            task, task.bounds, maxfev=task.budget, target=task.optimum + 1e-8, rng=0
        )
    else:
        optimize.differential_evolution(
            task,
            task.bounds,
            tol=0,
            rng=0,
            callback=lambda intermediate_result: task.error <= 1e-8 or task.left <= 0,
        )
    return time.perf_counter() - started if task.error <= 1e-8 else np.inf


def wall_time():
    """Wall time to 1e-8 on BBOB in 10-D, beside SciPy's DE."""
    jobs = [(name, function) for function in range(1, 25) for name in ("auto", "SciPy DE")]
    times = np.reshape(run_all(seconds_to_target, jobs), (24, 2))
    both = times[np.isfinite(times).all(axis=1)]
    solved = np.isfinite(times).sum(axis=0)
    print(
        f"Solved of 24: auto {solved[0]}, SciPy DE {solved[1]}, both {len(both)}. On those,"
    )
    print(
        f"auto takes {stats.gmean(both[:, 0] / both[:, 1]):.3f} of the time (geo. mean).\n"
    )


def main(names):
    run_parts(names, bbob, cec, ablation, wall_time)
