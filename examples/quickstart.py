"""
First steps
===========

Minimise a function with many minima, then design a pressure vessel.
"""

import skmeta

ackley = skmeta.problems.get("ackley", 5)
result = skmeta.minimize(ackley.fun, ackley.bounds, maxfev=10_000, rng=0)
print(result, end="\n\n")

vessel = skmeta.problems.get("pressure_vessel")
result = vessel.minimize(maxfev=10_000, rng=0)
print(vessel.report(result))
