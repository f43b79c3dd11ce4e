"""The forms that each argument of SciPy's `differential_evolution` can take.

A form is a value, or a `Made` for one that depends on the number of variables or has a
state. Every box holds the range 0 to 2, unless a variable is fixed at 1.
"""

from collections import deque
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    minimize,
)


class Made:
    def __init__(self, make):
        self.make = make


def bowl(x, *args):
    """Takes one point or an (n, S) array."""
    return ((x.T - 1.3) ** 2).sum(axis=-1) + len(args)


def returning(convert):
    return lambda x, *args: convert(bowl(x, *args))


def overwriting(x, *args):
    value = bowl(x, *args)
    x[...] = 99
    return value


def wrapped_as_object(value):
    return np.array(value, dtype=object)


FUNC = {
    "float64": bowl,
    "float": returning(float),
    "float32": returning(np.float32),
    "longdouble": returning(np.longdouble),
    "int": returning(int),
    "uint8": returning(np.uint8),
    "bool": returning(lambda value: value > 1),
    "0-d": returning(np.asarray),
    "1-d": returning(np.atleast_1d),
    "row": returning(np.atleast_2d),
    "column": returning(lambda value: np.reshape(value, (-1, 1))),
    "list": returning(lambda value: np.ravel(value).tolist()),
    "nested list": returning(lambda value: [[value]]),
    "tuple": returning(lambda value: (value,)),
    "deque": returning(lambda value: deque([value])),
    "object": returning(wrapped_as_object),
    "Fraction": returning(Fraction),
    "Decimal": returning(Decimal),
    "complex": returning(lambda value: value + 0j),
    "Series": returning(pd.Series),
    "masked": returning(lambda value: np.ma.masked_greater(value, 9)),
    "inf in places": returning(lambda value: np.where(value > 2, np.inf, value)),
    "NaN in places": returning(lambda value: np.where(value > 2, np.nan, value)),
    "always inf": returning(lambda value: value + np.inf),
    "huge": returning(lambda value: value * 1e305),
    "constant": returning(lambda value: value * 0),
    "overwrites x": overwriting,
    "None": returning(lambda value: None),
    "text": returning(str),
}

BOUNDS = {
    "pairs": Made(lambda n: [(-1, 3)] * n),
    "tuple of lists": Made(lambda n: ([-1.5, 2.5],) * n),
    "ints": Made(lambda n: np.array([(0, 2)] * n, dtype=np.uint8)),
    "float32": Made(lambda n: np.array([(-0.1, 2.1)] * n, dtype=np.float32)),
    "transposed": Made(lambda n: np.array([[0.0] * n, [2.0] * n]).T),
    "read-only": Made(lambda n: np.broadcast_to([0.0, 2.0], (n, 2))),
    "arrays": Made(lambda n: [np.array([0, 2])] * n),
    "0-d": Made(lambda n: [(np.array(0), np.array(2.0))] * n),
    "ranges": Made(lambda n: deque([range(0, 3, 2)] * n)),
    "text": Made(lambda n: [("0", "2")] * n),
    "exact": Made(lambda n: [(Fraction(-1, 3), Decimal(2))] * n),
    "DataFrame": Made(lambda n: pd.DataFrame({"low": [0] * n, "high": 2.0})),
    "Bounds": Made(lambda n: Bounds([0] * n, [2] * n)),
    "Bounds, one side shared": Made(lambda n: Bounds(0, [2] * n, keep_feasible=True)),
    "wide": Made(lambda n: [(-1e12, 1e12)] * n),
    "one fixed": Made(lambda n: [(1, 1)] + [(0, 2)] * (n - 1)),
    "all fixed": Made(lambda n: [(1, 1)] * n),
    "reversed": Made(lambda n: [(2, 0)] * n),
}


def grid(n, size=6):
    return np.random.default_rng(0).uniform(0, 2, (size, n))


def best1(candidate, population, rng=None):
    first, second = population[rng.choice(len(population), 2)]
    return population[0] + 0.7 * (first - second)


def total(x):
    return x.sum(axis=0)


def below(fun, top=3):
    return NonlinearConstraint(fun, -np.inf, top)


def linear(convert):
    return Made(lambda n: LinearConstraint(convert(np.tri(2, n)), -1, [1.2, 3]))


def mixed(container):
    return Made(
        lambda n: container([below(total), LinearConstraint(np.ones(n), 1), Bounds(0, 1.9)])
    )


CONSTRAINTS = {
    "empty list": [],
    "empty dict": {},
    "nonlinear": below(total),
    "identity": NonlinearConstraint(lambda x: x, 0.1, 1.2),
    "list of values": NonlinearConstraint(lambda x: [x[0], total(x)], [0, 0], (1.2, 5)),
    "tuple of values": below(lambda x: (x[0], total(x))),
    "row": below(lambda x: np.atleast_2d(total(x))),
    "column": below(lambda x: x.reshape(len(x), -1)),
    "bool": NonlinearConstraint(lambda x: x[0] > 1.2, 0, 0),
    "int": below(lambda x: total(x).astype(int)),
    "object": below(lambda x: wrapped_as_object(total(x))),
    "Series": below(lambda x: pd.Series(total(x))),
    "NaN in places": below(lambda x: np.where(x[0] > 1.5, np.nan, x[0])),
    "inf in places": below(lambda x: np.where(x[0] > 1.5, np.inf, x[0])),
    "no values": [below(total), below(lambda x: x[:0])],
    "unbounded": below(total, np.inf),
    "out of reach": below(lambda x: total(x * x), -1),
    "equality": NonlinearConstraint(total, 1, 1),
    "equality behind a wall": [NonlinearConstraint(lambda x: x, 1, 1), below(total, -99)],
    "both in one": NonlinearConstraint(lambda x: [x[0], total(x)], [1, 0], [1, 5]),
    "derivatives": NonlinearConstraint(total, 0, 3, jac=lambda x: np.ones((1, len(x)))),
    "keep_feasible": NonlinearConstraint(total, 0, 9, keep_feasible=[True, False]),
    "reversed": NonlinearConstraint(total, 3, 0),
    "None as a bound": NonlinearConstraint(total, None, 3),
    "dense": linear(np.array),
    "nested list": linear(np.ndarray.tolist),
    "csr_array": linear(sparse.csr_array),
    "coo_matrix": linear(sparse.coo_matrix),
    "lil_array of ints": linear(partial(sparse.lil_array, dtype=int)),
    "dok_matrix": linear(sparse.dok_matrix),
    "dia_array of bools": linear(partial(sparse.dia_array, dtype=bool)),
    "Bounds": Made(lambda n: Bounds([0.1] * n, 1.2)),
    "shared Bounds": Bounds(0.1, 1.2),
    "list": mixed(list),
    "tuple": mixed(tuple),
    "set": Made(lambda n: {LinearConstraint(np.ones(n), 1), below(total)}),
    "array": mixed(np.array),
    "dict values": mixed(lambda items: dict(enumerate(items)).values()),
}


def reporting(**keys):
    """Return a polish that claims a point without calling the function."""
    return lambda func, x, **limits: OptimizeResult(
        {"x": x, "fun": -1, "success": True} | keys
    )


# Without `func` and `bounds`, which every call has, and the callback and the seed.
OPTIONAL = {
    "args": {
        "None": None,
        "tuple": (1, "a"),
        "list": [1, 2],
        "array": np.ones((2, 3)),
        "text": "ab",
        "dict": {"a": 1},
        "range": range(2),
    },
    "strategy": {
        "rand2exp": "rand2exp",
        "currenttobest1bin": "currenttobest1bin",
        "str_": np.str_("best2bin"),
        "callable": best1,
        "returns a list": lambda *args, rng: best1(*args, rng).tolist(),
        "returns ints": lambda *args, rng: best1(*args, rng).astype(int),
        "returns a view": lambda candidate, population, rng: population[candidate - 1],
        "leaves the box": lambda *args, rng: best1(*args, rng) + np.inf,
    },
    "maxiter": {
        "0": 0,
        "negative": -1,
        "True": True,
        "int8": np.int8(3),
        "0-d": np.array(2),
        "float": 2.0,
    },
    "popsize": {
        "0": 0,
        "negative": -3,
        "True": True,
        "int64": np.int64(4),
        "0-d": np.array(3),
        "float": 3.0,
        "fraction": 1.5,
        "larger fraction": 4.2,
    },
    "tol": {
        "0": 0,
        "negative": -1,
        "0-d": np.array(0.01),
        "float32": np.float32(1e-3),
        "large": 100,
        "tiny": 5e-324,
        "inf": np.inf,
        "NaN": np.nan,
        "False": False,
        "Fraction": Fraction(1, 10),
    },
    "atol": {
        "negative": -1,
        "0-d": np.array(0.5),
        "1-d": np.array([0.5]),
        "list": [1],
        "inf": np.inf,
        "-inf": -np.inf,
        "True": True,
    },
    "mutation": {
        "float": 0.8,
        "0": 0,
        "True": True,
        "float32": np.float32(0.6),
        "list": [0.5, 1],
        "array": np.array([0.3, 1.9]),
        "reversed": (1, 0.5),
        "one": [0.7],
        "three": (0.4, 0.9, 0.1),
        "Series": pd.Series([0.4, 0.9]),
    },
    "recombination": {
        "0": 0,
        "True": True,
        "above 1": 1.5,
        "negative": -1,
        "inf": np.inf,
        "0-d": np.array(0.7),
        "list": [0.9],
        "per variable": Made(lambda n: np.linspace(0.1, 0.9, n)),
    },
    "disp": {"True": True, "int": 2, "None": None, "text": "yes"},
    "polish": {
        "True": True,
        "1": 1,
        "bool_": np.True_,
        "None": None,
        "text": "yes",
        "SLSQP": partial(minimize, method="SLSQP", options={"maxiter": 5}),
        "claims": reporting(),
        "claims an array": reporting(fun=np.array(-1.0), nfev=np.int64(3)),
        "fails": reporting(success=False),
    },
    "init": {
        "sobol": "sobol",
        "halton": "halton",
        "random": np.str_("random"),
        "array": Made(grid),
        "lists": Made(lambda n: grid(n, 5).tolist()),
        "tuple of arrays": Made(lambda n: tuple(grid(n))),
        "ints": Made(lambda n: grid(n).astype(int)),
        "outside": Made(lambda n: grid(n) * 9 - 5),
        "infinite": Made(lambda n: np.where(grid(n) > 1, np.inf, 0)),
        "all equal": Made(lambda n: np.broadcast_to(1.0, (7, n))),
        "DataFrame": Made(lambda n: pd.DataFrame(grid(n))),
        "NaN": Made(lambda n: np.where(grid(n) > 1, np.nan, 0)),
    },
    "updating": {"deferred": "deferred", "str_": np.str_("immediate")},
    "workers": {
        "1.0": 1.0,
        "True": True,
        "int64": np.int64(1),
        "0-d": np.array(1),
        "map": map,
        "list": lambda func, points: [func(x) for x in points],
        "array": lambda func, points: np.array([func(x) for x in points]),
        "ignores func": lambda func, points: bowl(points.T),
        "whole batch": lambda func, points: func(points.T),
        "whole batch in a list": lambda func, points: [func(points.T)],
        "squeezes": lambda func, points: np.squeeze(func(points.T)),
        "Series": lambda func, points: pd.DataFrame(points).apply(func, axis=1, raw=True),
        "takes func apart": lambda func, points: (func.f(x, *func.args) for x in points),
    },
    "constraints": CONSTRAINTS,
    "x0": {
        "list": Made(lambda n: [1] * n),
        "tuple on a bound": Made(lambda n: (2.0,) * n),
        "rounded outside": Made(lambda n: np.full(n, -1e-17)),
        "fractions": Made(lambda n: np.full(n, 0.7, dtype=np.float32)),
        "row": Made(lambda n: np.ones((1, n))),
        "Series": Made(lambda n: pd.Series([1.0] * n)),
        "scalar": 1,
        "one": [0.5],
        "NaN": np.nan,
    },
    "integrality": {
        "empty": [],
        "False": False,
        "True": True,
        "one": [1],
        "too many zeros": [0] * 9,
        "first": Made(lambda n: np.arange(n) == 0),
        "indices": Made(lambda n: list(range(0, 2 * n, 2))),
        "fractions": Made(lambda n: (0.5,) * n),
        "None for real": Made(lambda n: [True] + [None] * (n - 1)),
        "Series": Made(lambda n: pd.Series(np.arange(n) > 0)),
    },
    "vectorized": {"True": True, "1": 1, "None": None, "bool_": np.True_},
}

SEEDS = {
    "int": 1,
    "None": None,
    "uint32": np.uint32(7),
    "True": True,
    "huge": 2**70,
    "list": [1, 2],
    "module": np.random,
    "Generator": Made(lambda n: np.random.default_rng(0)),
    "RandomState": Made(lambda n: np.random.RandomState(0)),
    "SeedSequence": Made(lambda n: np.random.SeedSequence(0)),
    "BitGenerator": Made(lambda n: np.random.Philox(0)),
}


def stop(*received):
    raise StopIteration


class Watcher:
    def __init__(self, see):
        self.see = see

    def __call__(self, intermediate_result):
        self.see(intermediate_result)


# Each takes a function to which the callback shows what it receives.
CALLBACKS = {
    "None": lambda see: None,
    "old": lambda see: lambda x, convergence: see(x, convergence),
    "old, with a default": lambda see: lambda xk, convergence=0: see(xk, convergence),
    "any arguments": lambda see: see,
    "new": lambda see: lambda intermediate_result: see(intermediate_result),
    "keyword only": lambda see: lambda *, intermediate_result: see(intermediate_result),
    "object": Watcher,
    "partial": lambda see: partial(
        lambda a, intermediate_result: see(intermediate_result), 1
    ),
    "returns True": lambda see: lambda x, convergence: see(x, convergence) or np.True_,
    "returns text": lambda see: (
        lambda intermediate_result: see(intermediate_result) or "stop"
    ),
    "raises": lambda see: lambda x, convergence: stop(see(x, convergence)),
}
