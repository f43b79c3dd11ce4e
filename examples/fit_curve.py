"""
Find an unknown period
======================

Fit a sine to 70 uneven observations, with no first guess, and get 95% intervals.
"""

import matplotlib.pyplot as plt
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

figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
skmeta.plot.fit(result, wobble, ax)
ax.set_ylabel("speed (m/s)")
figure.axes[1].set_xlabel("day")
plt.show()
