"""Objectives and recorders that the tests share."""

import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import skmeta

FIXTURES = Path(__file__).parent / "fixtures"
BOX = [(-5, 5)] * 3
OPTIMUM = np.array([1.3, -2.1, 3.2])
# For tests of the other searches within a small budget.
NO_MODELS = {"models": False}
every_method = pytest.mark.parametrize("method", skmeta.methods())


def bowl(x):
    """Takes one point or an (n, S) array."""
    return ((x.T - OPTIMUM[: len(x)]) ** 2).sum(axis=-1)


def ripples(x):
    """Multimodal and not separable, so that a search lasts."""
    z = np.cumsum(x.T - OPTIMUM[: len(x)], axis=-1)
    return (z * z + 5 * np.sin(np.pi * z) ** 2).sum(axis=-1)


class Recorder:
    """Wraps a function of one point and keeps what it was given and returned."""

    def __init__(self, fun=bowl):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        self.values.append(self.fun(x, *args))
        return self.values[-1]

    def __len__(self):
        return len(self.points)


def public_names():
    """Return every public class and function by its full name."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (skmeta, skmeta.problems, skmeta.plot)
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }


def spent_by(result):
    """Return the points of each of `auto`'s stages."""
    return dict(zip(result.stages["stage"], result.stages["nfev"], strict=True))


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def never_called(*args):
    raise AssertionError("an evaluation was spent")


def assert_same_run(result, expected):
    for key in ("x", "fun", "nfev", "nit", "status", "population"):
        np.testing.assert_array_equal(result[key], expected[key], err_msg=key)
    np.testing.assert_equal(result.history, expected.history)


def start_python(code, *args, **settings):
    """Start a script in a process of its own, with its output piped back."""
    command = [sys.executable, "-W", "error", "-c", textwrap.dedent(code), *map(str, args)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **settings
    )
