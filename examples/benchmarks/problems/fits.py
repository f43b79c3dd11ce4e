"""Curve fits with known minima: NIST's files, and synthetic data of common kinds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

BOXES = ("near", "decades", "loose")


@dataclass
class Fit:
    """Residuals that count their calls, with the parameters' sizes and the least value."""

    name: str
    model: Callable
    data: np.ndarray
    guesses: np.ndarray  # one a row; the last is the solution
    least: float
    calls: int = 0

    def residuals(self, b):
        self.calls += 1
        with np.errstate(all="ignore"):
            return self.model(np.asarray(b, float)) - self.data

    def squares(self, b):
        with np.errstate(all="ignore"):
            return float(np.square(self.residuals(b)).sum())

    def solved(self, b):
        return self.squares(b) <= 1.0001 * self.least + 1e-16 * (self.data @ self.data)

    def box(self, kind):
        """Bracket the guesses by a factor of 3, of 1000, or of 30 with either sign."""
        sizes = np.abs(self.guesses)
        small, large = sizes.min(axis=0), sizes.max(axis=0)
        if kind == "loose":
            return np.column_stack([-30 * large, 30 * large])
        factor = {"near": 3, "decades": 1000}[kind]
        signs = np.sign(self.guesses[-1])[:, None]
        return np.sort(np.column_stack([small / factor, large * factor]) * signs)


def read_nist(path):
    """Read one file of NIST's nonlinear regression datasets. Its formula is run."""
    text = Path(path).read_text()
    pattern = r"(log\[y\]|\by)\s+=(.*?)\+\s+e\s"
    left, formula = re.search(pattern, text.partition("Model:")[2], re.S).groups()
    formula = " ".join(formula.replace("[", "(").replace("]", ")").split())
    code = compile(formula, str(path), "eval")
    guesses = re.findall(r"b\d+ =\s+(\S+)\s+(\S+)\s+(\S+)\s+\S+\s*$", text, re.M)
    y, *xs = np.loadtxt(text.splitlines()[60:]).T
    names = {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}
    names |= {"x": xs[0]} | {f"x{at}": x for at, x in enumerate(xs, 1)}

    def model(b):
        return eval(code, names, {f"b{at}": value for at, value in enumerate(b, 1)})

    least = float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1])
    data = y if left == "y" else np.log(y)
    return Fit(Path(path).stem, model, data, np.array(guesses, float).T, least)


def exponentials(t, b):
    return np.exp(-np.outer(t, b[1::2])) @ b[::2]


def lorentzians(x, b):
    return b[0] + (1 / (1 + ((x[:, None] - b[2::3]) / b[3::3]) ** 2)) @ b[1::3]


def gaussian(x, b):
    return b[0] * np.exp(-0.5 * ((x - b[1]) / b[2]) ** 2)


def rational(x, b):
    above, below = np.split(b, [(len(b) + 1) // 2])
    return np.polyval(above[::-1], x) / (1 + x * np.polyval(below[::-1], x))


def damped_wave(t, b):
    return np.exp(-t / b[0]) * (b[1] * np.sin(b[2] * t) + b[3] * np.cos(b[2] * t))


def two_tones(t, b):
    angles = 2 * np.pi * t[:, None] / b[1::3]
    return b[0] + np.sin(angles) @ b[2::3] + np.cos(angles) @ b[3::3]


def impedance(omega, b):
    """A resistor and two parallel RC pairs: the logarithm's real and imaginary parts."""
    pairs = b[1::2] / (1 + 1j * omega[:, None] * b[1::2] * b[2::2])
    return np.log(b[0] + pairs.sum(axis=1)).view(float)


def resonator(omega, b):
    return 1 / np.hypot(b[0], omega * b[1] - 1 / (omega * b[2]))


def diode(current, b):
    return b[0] * np.log1p(current / b[1]) + b[2] * current


def viscosity(kelvin, b):
    return b[0] * np.exp(b[1] / (kelvin - b[2]))


def dose_response(dose, b):
    return b[0] + b[1] / (1 + (b[2] / dose) ** b[3])


# Each model with its abscissae, typical parameters and relative noise.
SYNTHETIC = {
    "two decays": (exponentials, np.linspace(0, 2e-6, 60), [3e3, 9e6, 800, 1e6], 1e-2),
    "three decays": (exponentials, np.linspace(0, 50, 40), [4, 0.6, 2, 0.2, 1, 0.04], 1e-4),
    "two lines": (
        lorentzians,
        np.linspace(0, 900, 150),
        [20, 300, 250, 25, 150, 560, 40],
        2e-2,
    ),
    "narrow peak": (gaussian, np.linspace(1200, 1900, 120), [0.02, 1540, 14], 1e-2),
    "quadratic ratio": (
        rational,
        np.linspace(1, 90, 50),
        [3, -0.4, 0.05, -0.02, 9e-4],
        2e-3,
    ),
    "cubic ratio": (
        rational,
        np.linspace(5, 600, 90),
        [2, -0.2, 9e-3, -2e-6, -4e-3, 5e-4, -1e-7],
        2e-3,
    ),
    "damped wave": (damped_wave, np.linspace(0, 4e-3, 120), [2e-3, 5, 9e3, -2], 3e-2),
    "two tones": (two_tones, np.arange(150.0), [7, 19, 2, -1, 47, 0.8, 1.3], 5e-2),
    "impedance": (impedance, np.logspace(1, 8, 36), [90, 2e4, 4e-11, 3e5, 2e-9], 2e-3),
    "resonator": (resonator, np.logspace(4, 7, 80), [120, 2e-3, 5e-9], 1e-2),
    "diode": (diode, np.logspace(-8, -1, 30), [0.045, 2e-11, 1.5], 2e-3),
    "viscosity": (viscosity, np.linspace(280, 400, 20), [2e-3, 1400, 130], 1e-4),
    "dose response": (dose_response, np.logspace(-10, -4, 25), [8, 90, 3e-8, 1.4], 2e-2),
}


def synthetic(name, instance):
    """Draw parameters, data and a rough guess. The minimum is that nearest the truth."""
    function, x, typical, noise = SYNTHETIC[name]
    rng = np.random.default_rng([instance, len(typical)])
    model = partial(function, x)
    truth = typical * rng.uniform(0.9, 1.1, len(typical))
    clean = model(truth)
    data = clean + noise * clean.std() * rng.standard_normal(len(clean))
    best = least_squares(
        lambda b: (model(b * truth) - data) / clean.std(),
        np.ones(len(truth)),
        ftol=1e-14,
        xtol=1e-14,
        gtol=None,
    ).x
    best *= truth
    guess = best * 3 ** rng.uniform(-1, 1, len(truth))
    least = np.square(model(best) - data).sum()
    return Fit(name, model, data, np.array([guess, best]), least)
