"""
Trade mass against frequency
============================

A mast carries a camera. How much mass does a higher natural frequency cost?
"""

import matplotlib.pyplot as plt
import numpy as np

import skmeta

HEIGHT, CAMERA, WIND = 6.0, 20.0, 1500.0  # m, kg, and N for each m² that faces it
# Density, Young's modulus and allowed stress, in SI units.
MATERIALS = {"steel": (7850, 210e9, 200e6), "aluminium": (2700, 69e9, 120e6)}


def mast(diameter, wall, material):
    density, modulus, allowed = MATERIALS[material]
    inner = diameter - 2 * wall
    mass = density * HEIGHT * np.pi * (diameter**2 - inner**2) / 4
    inertia = np.pi * (diameter**4 - inner**4) / 64
    # Rayleigh's estimate: about a quarter of a cantilever's mass swings with its tip.
    stiffness = 3 * modulus * inertia / HEIGHT**3
    frequency = np.sqrt(stiffness / (CAMERA + 0.236 * mass)) / (2 * np.pi)
    moment = WIND * (diameter * HEIGHT**2 / 2 + 0.2 * HEIGHT)
    return {
        "mass": mass,
        "frequency": frequency,
        "stress": moment * diameter / 2 / inertia / allowed,
        "slenderness": diameter / wall,
    }


result = skmeta.pareto(
    mast,
    {
        "diameter": (0.05, 0.3),
        "wall": [0.002, 0.003, 0.004, 0.006, 0.008, 0.012],
        "material": list(MATERIALS),
    },
    objectives=["mass", "frequency"],
    maximize=["frequency"],
    limits={"stress": (None, 1), "slenderness": (None, 70)},
    maxfev=80,
    rng=0,
)
print(result.report())
skmeta.plot.front(result)
plt.show()
