"""Fit a damped sine with one call, by SciPy's differential_evolution and by ours."""

import numpy as np
import scipy.optimize

import skmeta

times = np.linspace(0, 20, 200)


def model(size, rate, phase, decay):
    return size * np.sin(rate * times + phase) * np.exp(-decay * times)


def misfit(parameters, data):
    return np.mean((model(*parameters) - data) ** 2)


data = model(5, 2.2, 0.4, 0.15) + np.random.default_rng(0).normal(0, 0.05, len(times))
bounds = [(0, 10), (0, 10), (0, 2 * np.pi), (0, 1)]
for library in (scipy.optimize, skmeta):
    result = library.differential_evolution(misfit, bounds, args=(data,), rng=0)
    print(
        f"{library.__name__:15} {result.x.round(3)} {result.fun:.8f} ({result.nfev} points)"
    )
