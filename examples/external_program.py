"""Size a tube with a solver that is another program, which reads and writes files.

    python examples/external_program.py [CHECKPOINT]

Run it again with the same checkpoint, and it goes on where it stopped.
"""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import skmeta

# Put your solver's command here. This one prints four digits, as many do.
COMMAND = [
    sys.executable,
    "-S",
    "-c",
    """
from math import pi
diameter, thickness = map(float, open("input.txt").read().split())
inner = diameter - 2 * thickness
area, inertia = pi * (diameter**2 - inner**2) / 4, pi * (diameter**4 - inner**4) / 64
mass, stress = 7850 * 2 * area, 4000 * diameter / 2 / inertia / 1e6
deflection = 1000 * 2000 * 2**3 / (3 * 210e9 * inertia)
print(f"{mass:.4g} {stress:.4g} {deflection:.4g}", file=open("output.txt", "w"))
""",
]


class Simulator:
    """Runs the solver once a point, though the cost and the limits both ask for it."""

    def __init__(self):
        self._point = self._outputs = None

    def __call__(self, x):
        if not np.array_equal(x, self._point):
            # Each run has its own folder, so that workers do not share files.
            with tempfile.TemporaryDirectory() as folder:
                np.savetxt(Path(folder, "input.txt"), x)
                subprocess.run(COMMAND, cwd=folder, check=True)
                self._outputs = np.loadtxt(Path(folder, "output.txt"))
            self._point = x.copy()
        return self._outputs


def output(simulator, which, x):
    return simulator(x)[which]


def design(checkpoint):
    simulator = Simulator()
    return skmeta.minimize(
        functools.partial(output, simulator, 0),
        [(0.02, 0.2), (0.001, 0.01)],
        constraints=[
            # At most 160 MPa and 10 mm.
            NonlinearConstraint(functools.partial(output, simulator, [1, 2]), 0, [160, 10]),
            # A rule that needs no simulation: the wall must not be so thin that it buckles.
            LinearConstraint([[1, -50], [-1, 4]], ub=0),
        ],
        maxfev=30,
        workers=2,
        asynchronous=True,
        eval_timeout=60,  # seconds for one simulation
        maxtime=3600,  # and for the whole run
        on_error="skip",
        checkpoint=checkpoint,
        rng=0,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        result = design(sys.argv[1] if sys.argv[1:] else Path(scratch, "tube.sqlite"))
    print(result.message)
    print(f"mass {result.fun:.0f} kg after {result.nfev} simulations")
    print("diameter {:.1f} mm, thickness {:.2f} mm".format(*1000 * result.x))
