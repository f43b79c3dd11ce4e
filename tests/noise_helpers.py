"""Noisy and scripted objectives, and real runs on them."""

import numpy as np
from helpers import bowl

from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, Limits
from skmeta._run.run import Run


def with_noise(fun=bowl, deviation=0.1, seed=0):
    """Return `fun` plus normal noise, from another stream than a search with this seed."""
    rng = np.random.default_rng([seed, 1])

    def noisy(x):
        value = fun(x)
        return value + deviation * rng.standard_normal(np.shape(value))

    return noisy


def in_turn(*values):
    """Return an objective that gives these values, wherever it is called."""
    remaining = iter(values)
    return lambda x: next(remaining)


def run_of(fun, space=None, *, noisy=False, reserve=0, **limits):
    """Return a run that keeps its `batches`, by default on two variables in -1..1."""
    space = space or Variables([(-1, 1)] * 2)

    def evaluate(rows, deliver):
        run.batches.append(rows.copy())
        deliver(0, np.array([[fun(row)] for row in rows], dtype=float))

    budget = Budget(Limits(**limits), space.n, open_ended=True, reserve=reserve)
    run = Run(Formulation(space), evaluate, budget, 0, noisy=noisy)
    run.batches = []
    return run
