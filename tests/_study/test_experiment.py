import os

import numpy as np
from helpers import BOX, bowl
from scipy import optimize

import skmeta
from skmeta.problems import Problem, get


def test_workers_do_not_change_a_comparison():
    problems = {"mine": get("ackley", 2)}
    methods = {"DA": optimize.dual_annealing, "ours": "pso"}
    serial, parallel = (
        skmeta.compare(problems, methods, 3, 100, workers=n, rng=0) for n in (1, 2)
    )
    np.testing.assert_equal(serial.rows, parallel.rows)
    process_id = (lambda x: os.getpid(), BOX)
    elsewhere = skmeta.compare([process_id], ["pso"], 1, 1, workers=2, rng=0)
    assert elsewhere.rows[0]["best"] != os.getpid()


def test_all_methods_get_the_same_seeds():
    comparison = skmeta.compare([(bowl, BOX)], ["pso", "pso"], 3, 20, rng=0)
    by_method = comparison.results["bowl"]
    first, second = ([run.fun for run in by_method[label]] for label in ("pso", "pso 2"))
    assert first == second
    assert len(set(first)) == 3


def test_a_problem_may_have_open_bounds_and_a_scale():
    def local(fun, bounds, x0):
        return optimize.minimize(fun, x0, bounds=bounds)

    unbounded = Problem(bowl, [(None, None)] * 2, x0=[1, 1])
    comparison = skmeta.compare([unbounded], ["cmaes", local], 1, 500, rng=0)
    assert max(row["worst"] for row in comparison.rows) < 1e-4
    decades = Problem(np.sum, [(1e-20, 1)], scale="log")
    assert skmeta.compare([decades], ["psa"], 1, 20, rng=0).rows[0]["best"] < 1e-10
