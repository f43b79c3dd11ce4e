"""
Drive another program
=====================

Size a tube with a solver that reads and writes files. Give a file's name, as in
``python examples/external_program.py tube.sqlite``, to keep a checkpoint: a second run
then goes on where the first one stopped.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from scipy.optimize import LinearConstraint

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


def simulate(diameter, thickness):
    # Each run has its own folder, so that workers do not share files.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.txt").write_text(f"{diameter} {thickness}")
        subprocess.run(COMMAND, cwd=folder, check=True)
        mass, stress, deflection = map(
            float, Path(folder, "output.txt").read_text().split()
        )
    return {"mass": mass, "stress": stress, "deflection": deflection}


def design(checkpoint):
    return skmeta.minimize(
        simulate,
        {"diameter": (0.02, 0.2), "thickness": (0.001, 0.01)},
        objective="mass",
        limits={"stress": (None, 160), "deflection": (None, 10)},  # MPa and mm
        # A rule that needs no simulation: the wall must not be so thin that it buckles.
        constraints=LinearConstraint([[1, -50], [-1, 4]], ub=0),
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
    print(result.report())
    skmeta.plot.search_history(result)
    plt.show()
