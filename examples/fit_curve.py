"""Find an unknown period with no first guess: fit_curve.py [picture.png]"""

import sys

import numpy as np

import skmeta


def wobble(t, size, period, phase, offset):
    return offset + size * np.sin(2 * np.pi * t / period + phase)


rng = np.random.default_rng(0)
days = np.sort(rng.uniform(0, 120, 70))
speeds = wobble(days, 12, 9.7, 1, 3) + rng.normal(0, 2, len(days))

# All that is known: the period lies between a day and three years.
ranges = {
    "size": (0, 1e3),
    "period": (1, 1e3),
    "phase": (-np.pi, np.pi),
    "offset": (-1e3, 1e3),
}
result = skmeta.fit(wobble, days, speeds, ranges, sigma=2, intervals=0.95, rng=0)
print(result.report())

if sys.argv[1:]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.8), layout="constrained")
    ax = skmeta.plot.fit(result, wobble, figure.subplots())
    ax.set_ylabel("speed (m/s)")
    figure.axes[1].set_xlabel("day")
    figure.savefig(sys.argv[1], dpi=110)
