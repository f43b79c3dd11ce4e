"""
Replace a call to SciPy
=======================

Fit a damped sine with the same call of ``differential_evolution``, from SciPy and from
skmeta.
"""

import matplotlib.pyplot as plt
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
plt.plot(times, data, ".", color="0.6", label="data")
for library, style in ((scipy.optimize, "-"), (skmeta, "--")):
    result = library.differential_evolution(misfit, bounds, args=(data,), rng=0)
    label = f"{library.__name__}, {result.nfev} points"
    print(f"{label}: {result.fun:.8f} at {result.x.round(3)}")
    plt.plot(times, model(*result.x), style, label=label)
plt.legend()
plt.show()
