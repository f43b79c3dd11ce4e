"""Tune poor constants, then compare on unseen problems.

benchmarks self_tuning [METHOD]...
"""

import os

from harness import print_table

import skmeta
from skmeta.problems import get

JOBS = int(os.environ.get("BENCH_JOBS", -1))
POOR = {
    "dpso": {"inertia": 0.95, "noise": 0.9, "global_probability": 0.05},
    "pso": {"inertia": 0.99, "global_attraction": 2.4, "personal_attraction": 2.4},
    "de": {"mutation": 1.2, "recombination": 0.05, "population": 150},
    "dsa": {"initial_step": 1, "reset_rate": 0.5},
    "auto": {"initial_step": 1e-3, "population_factor": 50},
}


def main(names):
    training = [get(name, 7) for name in ("ackley", "elliptic", "rastrigin")]
    unseen = [
        get(name, 10, instance=1)
        for name in ("rosenbrock", "salomon", "drop_wave", "elliptic")
    ]
    rows = []
    for method in names or POOR:
        poor = POOR[method]
        tuned = skmeta.tune(
            method, training, options=poor, runs=3, trials=60, workers=JOBS, rng=0
        )
        entrants = {"tuned": (method, tuned), "poor": (method, poor), "default": method}
        record = skmeta.compare(unseen, entrants, 15, 2000, workers=JOBS, rng=1).wilcoxon
        rows.append(
            [method, *("/".join(map(str, record[name])) for name in ("poor", "default"))]
        )
    print_table(["Method", "Against the poor start", "Against the defaults"], rows)
