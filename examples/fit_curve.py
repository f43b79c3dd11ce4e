"""Fit two decays with no first guess: fit_curve.py [picture.png]"""

import sys

import numpy as np

import skmeta


def two_decays(t, fast_size, fast_time, slow_size, slow_time):
    return fast_size * np.exp(-t / fast_time) + slow_size * np.exp(-t / slow_time)


t = np.linspace(0, 4e-6, 120)
sigma = np.full(len(t), 40.0)
y = two_decays(t, 3000, 1e-7, 800, 1.5e-6) + np.random.default_rng(0).normal(0, sigma)

# All that is known: sizes are positive, and times lie between a picosecond and a second.
bounds = ([0, 1e-12, 0, 1e-12], [1e9, 1, 1e9, 1])
popt, pcov = skmeta.curve_fit(
    two_decays, t, y, bounds, sigma=sigma, absolute_sigma=True, rng=0
)
errors = np.sqrt(pcov.diagonal())
# The two terms may come out in either order.
for first in 2 * np.argsort(popt[1::2]):
    size, lifetime = (f"{popt[at]:.3g} +/- {errors[at]:.1g}" for at in (first, first + 1))
    print(f"size {size}, lifetime {lifetime} s")

if sys.argv[1:]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.8), layout="constrained")
    curve, ranges = figure.subplots(1, 2)
    curve.plot(1e6 * t, y, ".", color="0.5", label="data")
    curve.plot(1e6 * t, two_decays(t, *popt), color="tab:orange", label="fit")
    curve.set(xlabel="time (µs)", ylabel="counts")
    curve.legend()
    names = ["size 1", "lifetime 1", "size 2", "lifetime 2"]
    ranges.hlines(names, *np.maximum(bounds, 1e-14), color="0.75", lw=6, label="bounds")
    ranges.plot(popt, names, "o", color="tab:orange", label="found")
    ranges.set(xscale="log", xlim=(1e-14, 1e10), ylim=(3.5, -0.5), xlabel="value")
    ranges.legend(loc="lower right")
    figure.savefig(sys.argv[1], dpi=110)
