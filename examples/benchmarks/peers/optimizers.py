"""The rival optimizers, each restarted until its budget is spent."""

import warnings
from functools import partial

import minionpy
import numpy as np
from problems.suites import Task
from scipy import optimize


def scipy_de(task, seed):
    optimize.differential_evolution(
        task, task.bounds, rng=seed, callback=lambda intermediate_result: task.left <= 0
    )


def dual_annealing(task, seed):
    optimize.dual_annealing(task, task.bounds, maxfun=task.left, rng=seed)


def slsqp(task, seed):
    start = np.random.default_rng(seed).uniform(*np.transpose(task.bounds))

    def stop_when_spent(intermediate_result):
        if task.left <= 0:
            raise StopIteration

    # It reaches fewer targets at its default ftol of 1e-6. Other peers keep their defaults.
    options = {"ftol": 1e-11, "maxiter": task.left}
    optimize.minimize(
        task,
        start,
        method="SLSQP",
        bounds=task.bounds,
        options=options,
        callback=stop_when_spent,
    )


def new_ngopt(task, seed, workers=1):
    import nevergrad

    low, high = np.transpose(task.bounds)
    space = nevergrad.p.Array(shape=low.shape, lower=low, upper=high)
    space.random_state.seed(seed)
    np.random.seed(seed)  # noqa: NPY002 - some of its parts draw from NumPy's state
    return nevergrad.optimizers.NGOpt(space, task.left, workers)


def ngopt(task, seed):
    optimizer = new_ngopt(task, seed)
    while task.left > 0 and task.error > 1e-8:
        point = optimizer.ask()
        optimizer.tell(point, task(point.value))


def pycma_lq(task, seed):
    import cma

    cma.fmin_lq_surr2(task, *cma_start(task, seed), restarts=9)


def pycma_bipop(task, seed):
    import cma

    cma.fmin2(task, *cma_start(task, seed), restarts=9, bipop=True)


def cma_start(task, seed):
    """Return pycma's source of starting points, its first step and its options."""
    low, high = np.transpose(task.bounds)
    rng = np.random.default_rng(seed)
    options = {"bounds": [low, high], "maxfevals": task.left, "seed": seed, "verbose": -9}
    options["termination_callback"] = lambda _: task.left <= 0 or task.error <= 1e-8
    step = 0.2 * (high[0] - low[0])
    return lambda: rng.uniform(0.8 * low, 0.8 * high), step, options | {"verb_log": 0}


def biteopt(task, seed):
    from fcmaes import bitecpp

    bitecpp.minimize(
        lambda x: task(np.asarray(x)),
        optimize.Bounds(*np.transpose(task.bounds)),
        max_evaluations=task.left,
        rg=np.random.default_rng(seed),
    )


def minion(algorithm, task, seed):
    # A restart with less than one population left crashes; the surplus is not scored.
    budget = max(task.left, 100 * len(task.bounds))
    minionpy.Minimizer(
        task.rows, task.bounds, algo=algorithm, maxevals=budget, seed=seed
    ).optimize()


MINION_DES = ["ARRDE", "jSO", "LSRTDE", "RDEX"]
PEERS = {
    "SciPy DE": scipy_de,
    "dual_annealing": dual_annealing,
    "SLSQP": slsqp,
    "NGOpt": ngopt,
    "lq-CMA-ES": pycma_lq,
    "pycma BIPOP": pycma_bipop,
    "BiteOpt": biteopt,
} | {name: partial(minion, name) for name in [*MINION_DES, "RCMAES"]}


def peer_error(name, suite, function, dimension, instance, budget):
    """Return a peer's least error. The instance is the seed too."""
    task = Task(suite, function, dimension, instance, budget)
    rng = np.random.default_rng([function, instance])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while task.left > 0 and task.error > 1e-8:
            PEERS[name](task, int(rng.integers(1, 2**31 - 1)))
    return task.error
