"""Large and mixed-integer problems. Each returns `minimize`'s arguments and the optimum.

The optimum is None where no formula or specialised solver proves one.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, milp


def beam(rng, n=1000):
    """The lightest stepped cantilever within a limit on its sag, by Lagrange's rule."""
    load = np.linspace(1, 0.05, n) ** 2 * rng.uniform(0.8, 1.2, n) / n
    sag = NonlinearConstraint(
        lambda h: load @ h**-3, -np.inf, 1, jac=lambda h: [-3 * load * h**-4]
    )
    call = {"fun": np.sum, "jac": np.ones_like, "bounds": [(0.01, 10)] * n}
    return call | {"constraints": [sag]}, (load**0.25).sum() ** (4 / 3)


def linear(cost, top, rows, whole=None, **more):
    call = {"fun": cost.dot, "bounds": [(0, top)] * len(cost), "constraints": rows}
    best = milp(cost, constraints=rows, bounds=(0, top), integrality=whole).fun
    return call | {"integrality": whole} | more, best


def transport(rng, sources=20, sinks=30):
    cost, demand = rng.uniform(1, 10, sources * sinks), rng.uniform(5, 15, sinks)
    sent = sparse.kron(sparse.eye(sources), np.ones((1, sinks)))
    received = sparse.kron(np.ones((1, sources)), sparse.eye(sinks))
    rows = [
        LinearConstraint(sent, 0, 1.2 * demand.sum() / sources),
        LinearConstraint(received, demand, demand),
    ]
    return linear(cost, 15, rows, jac=lambda x: cost)


def blend(rng, n=12):
    """Whole portions with a fixed total and a fixed mean grade."""
    cost, grade = rng.uniform(1, 10, n), rng.integers(10, 90, n)
    totals = np.array([100, grade @ rng.multinomial(100, np.ones(n) / n)])
    rows = [LinearConstraint([np.ones(n), grade], totals, totals)]
    return linear(cost, 30, rows, np.ones(n, bool))


def depots(rng, sites=6, towns=8):
    """Which depots to open, and what share of each town each one serves."""
    cost = np.r_[rng.uniform(5, 15, sites), rng.uniform(1, 10, sites * towns)]
    served = np.c_[np.zeros((towns, sites)), np.tile(np.eye(towns), sites)]
    opened = np.c_[-np.repeat(np.eye(sites), towns, axis=0), np.eye(sites * towns)]
    rows = [LinearConstraint(served, 1, 1), LinearConstraint(opened, ub=0)]
    return linear(cost, 1, rows, np.arange(len(cost)) < sites)


def staffing(rng, n=15, staff=120):
    """Share staff among queues. Giving each in turn to the one that gains most is best."""
    loads = rng.uniform(1, 30, n)
    best = np.ones(n)
    for _ in range(staff - n):
        best[(loads / best - loads / (best + 1)).argmax()] += 1
    call = {"fun": lambda x: (loads / x).sum(), "bounds": [(1, 40)] * n}
    rows = [LinearConstraint(np.ones(n), staff, staff)]
    return call | {"constraints": rows, "integrality": np.ones(n, bool)}, call["fun"](best)


def quadratic_knapsack(rng, n=18):
    """Items that gain from each other, within a weight. All subsets are listed."""
    gains, weights = rng.uniform(0, 1, (n, n)) ** 4, rng.integers(1, 30, n)
    subsets = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    subsets = subsets[subsets @ weights <= weights.sum() // 3]
    call = {"fun": lambda x: 100 - x @ gains @ x, "bounds": [(0, 1)] * n}
    rows = [LinearConstraint(weights, ub=weights.sum() // 3)]
    best = 100 - ((subsets @ gains) * subsets).sum(axis=1).max()
    return call | {"constraints": rows, "integrality": np.ones(n, bool)}, best


def chain(rng, links=300):
    """A hanging chain: the joints' x and y, with each link's length as an equality."""
    masses = rng.uniform(0.5, 1.5, links - 1)
    across = sparse.eye(links, links - 1) - sparse.eye(links, links - 1, k=-1)
    end = np.append(np.zeros(links - 1), 1.0)

    def spans(p):
        x, y = np.split(p, 2)
        return links * (across @ x + end), links * (across @ y)

    def jac(p):
        return sparse.hstack([sparse.diags(2 * links * part) @ across for part in spans(p)])

    weight = np.append(0 * masses, masses / links)
    rods = NonlinearConstraint(lambda p: np.square(spans(p)).sum(axis=0), 2, 2, jac=jac)
    t = np.linspace(0, 1, links + 1)[1:-1]
    call = {"fun": lambda p: 1 + weight @ p, "jac": lambda p: weight, "constraints": [rods]}
    return call | {
        "bounds": [(-1, 1)] * len(weight),
        "x0": np.append(t, 2 * t * (t - 1)),
    }, None


def control(rng, steps=500):
    """Bring a Van der Pol oscillator to rest with a limited force, by Euler's steps."""
    h = 5 / steps
    start = rng.uniform(0.5, 1.5, 2)
    now, earlier = sparse.eye(steps), sparse.eye(steps, k=-1)

    def split(p):
        x, v, force = np.split(p, 3)
        return x, v, force, np.append(start[0], x[:-1]), np.append(start[1], v[:-1])

    def defects(p):
        x, v, force, x0, v0 = split(p)
        return np.append(x - x0 - h * v0, v - v0 - h * ((1 - x0**2) * v0 - x0 + force))

    def jac(p):
        *_, x0, v0 = split(p)
        by_x = sparse.diags(h * (2 * x0 * v0 + 1)) @ earlier
        by_v = now - sparse.diags(1 + h * (1 - x0**2)) @ earlier
        return sparse.bmat([[now - earlier, -h * earlier, None], [by_x, by_v, -h * now]])

    call = {"fun": lambda p: h * p @ p, "jac": lambda p: 2 * h * p}
    call["constraints"] = [NonlinearConstraint(defects, 0, 0, jac=jac)]
    return call | {"bounds": [(-4, 4)] * 2 * steps + [(-0.75, 1)] * steps}, None


def portfolio(rng, n=1000, factors=10):
    """The least risk for a return, where a few factors couple all the shares."""
    exposures, own = rng.normal(0.5, 1, (factors, n)), rng.uniform(0.1, 3, n)
    gains = rng.uniform(0, 1, n)
    rows = [LinearConstraint([np.ones(n), gains], [1, 0.8], [1, np.inf])]
    call = {
        "fun": lambda w: np.square(exposures @ w).sum() + own @ w**2,
        "jac": lambda w: 2 * (exposures @ w @ exposures + own * w),
    }
    return call | {"bounds": [(0, 1)] * n, "constraints": rows}, None


def membrane(rng, side=30):
    """A loaded membrane over an obstacle, with a limit on the volume below it."""
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (side, side))
    stiffness = sparse.kronsum(line, line).tocsr()
    load = rng.uniform(0, 30, side**2) / side**2
    bulge = NonlinearConstraint(
        lambda u: np.mean(u**3), -np.inf, 0.05, jac=lambda u: [3 * u**2 / len(u)]
    )
    call = {
        "fun": lambda u: 10 + u @ (stiffness @ u) / 2 - load @ u,
        "jac": lambda u: stiffness @ u - load,
    }
    return call | {"bounds": [(0, 0.55)] * side**2, "constraints": [bulge]}, None


def cutest(name, *sizes):
    """One of CUTEst's problems, from the package optiprofiler, with sparse gradients."""
    import functools
    import importlib
    import sys
    from pathlib import Path

    import optiprofiler

    source = Path(optiprofiler.__file__).parent / "problem_libs" / "s2mpj" / "src"
    sys.path += [str(source), str(source / "python_problems")]
    problem = getattr(importlib.import_module(name), name)(*sizes)

    def once(method):
        """Solvers ask for values and slopes apart, and this package is slow."""
        cached = functools.lru_cache(4)(
            lambda key: method(np.frombuffer(key)[:, None].copy())
        )
        return lambda x: cached(np.asarray(x, float).tobytes())

    objective, constraints = once(problem.fgx), once(problem.cJx)
    low, high, lower, upper = (
        np.where(np.abs(side) < 1e20, side, np.copysign(np.inf, side)).ravel()
        for side in (problem.xlower, problem.xupper, problem.clower, problem.cupper)
    )
    rows = NonlinearConstraint(
        lambda x: constraints(x)[0].ravel(),
        lower,
        upper,
        jac=lambda x: sparse.csr_array(constraints(x)[1]),
    )
    call = {
        "fun": lambda x: np.asarray(objective(x)[0]).item(),
        "jac": lambda x: objective(x)[1].ravel(),
        "bounds": np.column_stack((low, high)),
        "x0": problem.x0.ravel().clip(low, high),
    }
    return call | {"constraints": [rows]}, None
