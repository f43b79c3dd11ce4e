"""Compare auto with two other methods. Give a file name to save a plot as well."""

import sys

from scipy.optimize import differential_evolution

import skmeta

problems = [skmeta.problems.get("rosenbrock", 5), "pressure_vessel"]
comparison = skmeta.compare(
    problems, ["auto", "zde", differential_evolution], 6, 1000, rng=0
)
print(comparison)
if len(sys.argv) > 1:
    skmeta.plot.convergence(comparison, problem="rosenbrock").figure.savefig(sys.argv[1])
