"""
Design a floor
==============

Choose joists from a catalogue, a whole number of them, and their depth. The picture
shows which limits decide the design.
"""

import matplotlib.pyplot as plt
from scipy.optimize import NonlinearConstraint

from skmeta import plot
from skmeta.problems import Problem

SPAN, FLOOR_WIDTH, LOAD, STIFFNESS = 4500, 6000, 2.5e-3, 11_000  # mm, mm, MPa, MPa


def timber(x):
    count, width, depth = x
    return count * (width * depth * SPAN / 1e9 + 0.004)  # each joist wastes an offcut


def responses(x):
    count, width, depth = x
    spacing = FLOOR_WIDTH / (count - 1)
    line_load, inertia = LOAD * spacing, width * depth**3 / 12
    stress = line_load * SPAN**2 / 8 * (depth / 2) / inertia
    sag = 5 * line_load * SPAN**4 / (384 * STIFFNESS * inertia)
    return stress, sag, spacing, depth / width


floor = Problem(
    timber,
    bounds=[(5, 30), (30, 100), (100, 300)],
    constraints=NonlinearConstraint(responses, 0, [14, SPAN / 300, 600, 5]),
    integrality=[True, False, False],
    discrete={1: [38, 47, 63, 75]},
    name="floor",
    objective="timber (m^3)",
    variables=["joists", "width", "depth"],
    units=["", "mm", "mm"],
    constraint_names=["bending stress", "sag", "spacing", "slenderness"],
)
result = floor.minimize(maxfev=3000, rng=0)
print(floor.report(result))
plot.constraint_margins(floor, result)
plt.show()
