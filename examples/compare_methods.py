"""
Compare methods
===============

Run ``auto``, zDE and SciPy's ``differential_evolution`` six times on two problems, and
test the differences.
"""

import matplotlib.pyplot as plt
from scipy.optimize import differential_evolution

import skmeta

problems = [skmeta.problems.get("rosenbrock", 5), "pressure_vessel"]
comparison = skmeta.compare(
    problems, ["auto", "zde", differential_evolution], 6, 1000, rng=0
)
print(comparison)
skmeta.plot.convergence(comparison, problem="rosenbrock")
plt.show()
