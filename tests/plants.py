"""Constrained problems of many variables whose minima are known."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from skmeta._api.call import Call
from skmeta._strategy.auto import AutoOptions
from skmeta._strategy.auto.solver import whole_task

SIMPLEX = {
    "linear": lambda n: LinearConstraint(np.ones(n), 1, 1),
    "nonlinear": lambda n: NonlinearConstraint(np.sum, 1, 1),
    "dict": lambda n: {"type": "eq", "fun": lambda w: w.sum() - 1},
}


def sharpe(n):
    """Return minus a Sharpe ratio, its gradient, and its minimum over positive weights."""
    rng = np.random.default_rng(n)
    factors = rng.normal(0, 0.05, (n, 3))
    covariance = factors @ factors.T + np.diag(rng.uniform(0.02, 0.05, n))
    # These returns make the drawn weights the best.
    returns = covariance @ rng.uniform(0.2, 1, n)

    def fun(w):
        return -returns @ w / np.sqrt(w @ covariance @ w) if w.any() else np.nan

    def jac(w):
        risk = covariance @ w
        return (returns @ w * risk / (w @ risk) - returns) / np.sqrt(w @ risk)

    return fun, jac, fun(np.linalg.solve(covariance, returns))


def feeder(x):
    """The current balances of a line of loads, fed at one end with a voltage of 1.

    The last variable is what a generator at the far end gives; the others are voltages.
    """
    volts = x[:-1]
    flows = 100 * -np.diff(volts, prepend=1)
    powers = np.full(len(volts), 0.02)
    powers[-1] -= x[-1]
    return flows - np.append(flows[1:], 0) - powers / volts


def feeder_supply(x):
    """What the source and the generator give together: the loads, and the losses."""
    return 100 * (1 - x[0]) + x[-1]


def whole_problem(fun, bounds, **settings):
    """Return the problem that `minimize` would hand to `auto`."""
    call = Call({"fun": fun, "bounds": bounds, "rng": 0} | settings)
    return whole_task(call.run, AutoOptions())
