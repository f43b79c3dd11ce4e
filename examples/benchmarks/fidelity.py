"""Each published method's mean errors beside its paper's: fidelity.py [method ...]

A function passes if our mean error is at most max(2 m, m + 2 s) + 1e-8, where m and s
are the published mean and standard deviation. Errors below 1e-8 count as 0.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from harness import print_table, run_all
from suites import own_error

SEEDS = {"zde": 5, "psa": 3, "eedspso": 3, "dsa": 10, "lshade": 10, "jso": 10}


def against_paper(method):
    with (Path(__file__).parent / "paper_errors.csv").open() as file:
        papers = [row for row in csv.DictReader(file) if row["method"] == method]
    jobs = [
        (
            method,
            row["suite"],
            int(row["function"]),
            int(row["dim"]),
            seed,
            int(row["maxfev"]),
        )
        for row in papers
        for seed in range(101, 101 + SEEDS[method])
    ]
    errors = np.reshape(run_all(own_error, jobs), (len(papers), -1))
    rows = []
    for row, ours in zip(papers, (errors * (errors >= 1e-8)).mean(axis=1), strict=True):
        mean, deviation = float(row["mean_error"]), float(row["std_error"] or 0)
        passed = ours <= max(2 * mean, mean + 2 * deviation) + 1e-8
        rows.append([f"F{row['function']}", mean, ours, "yes" if passed else "**no**"])
    print(f"{method}: {sum(row[3] == 'yes' for row in rows)} of {len(rows)} pass\n")
    print_table(["Function", "Paper", "skmeta", "Passes"], rows)


def dpso_against_pso():
    """The paper's own problems were random, so its claim is checked on BBOB."""
    tuned = {
        "inertia": 0.649608,
        "global_attraction": 0.59495,
        "personal_attraction": 0.175723,
    }
    entrants = [
        ("dpso", None),
        ("pso", {"population": 5}),
        ("pso", {"population": 5} | tuned),
        ("pso", {"population": 5, "velocity_limit": 0.5}),
    ]
    jobs = [
        (method, "bbob", function, 21, instance, 5000, options)
        for function in range(1, 25)
        for method, options in entrants
        for instance in range(101, 106)
    ]
    medians = np.median(
        np.reshape(run_all(own_error, jobs), (24, len(entrants), -1)), axis=2
    )
    print("dpso wins, of 24:", (medians[:, :1] < medians[:, 1:]).sum(axis=0), "\n")
    rows = [[f"f{function}", *row] for function, row in enumerate(medians, 1)]
    print_table(
        ["Function", "DPSO", "PSO", "PSO, paper's constants", "PSO, speed limit"], rows
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["dpso", *SEEDS]:
        dpso_against_pso() if name == "dpso" else against_paper(name)
