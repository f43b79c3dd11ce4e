"""A strict `numpy.errstate` governs the user's functions, and nothing else."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import skmeta

BOX = [(-5, 5)] * 2


def bowl(x):
    return (x - 1) @ (x - 1) + 1


def through_optimizer(fun):
    optimizer = skmeta.Optimizer(BOX, maxfev=600, rng=0)
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    return optimizer.result()


def as_constraint(fun):
    limit = NonlinearConstraint(fun, -np.inf, 9)
    return skmeta.minimize(bowl, BOX, constraints=limit, rng=0)


ENTRIES = {
    "minimize": lambda fun: skmeta.minimize(fun, BOX, rng=0),
    "named": lambda fun: skmeta.minimize(fun, BOX, "cmaes", rng=0),
    "drop-in": lambda fun: skmeta.differential_evolution(fun, BOX, rng=0),
    "classic": lambda fun: skmeta.differential_evolution(fun, BOX, method="de", rng=0),
    "fit": lambda fun: skmeta.least_squares(lambda x: [fun(x), *(x - 1)], BOX, rng=0),
    "constraint": as_constraint,
    "Optimizer": through_optimizer,
}
every_entry = pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)


@every_entry
def test_library_raises_nothing_and_the_function_keeps_the_setting(entry):
    settings = set()

    def fun(x):
        settings.update(np.geterr().values())
        return bowl(x)

    with np.errstate(all="raise"):
        result = entry(fun)
        assert set(np.geterr().values()) == {"raise"}
    assert result.x == pytest.approx([1, 1], abs=1e-4)
    assert settings == {"raise"}


@every_entry
def test_functions_own_underflow_reaches_the_caller(entry):
    with np.errstate(under="raise"), pytest.raises(FloatingPointError, match="exp"):
        entry(lambda x: np.exp(-1e4 * bowl(x)))


def test_callback_keeps_the_setting():
    seen = set()
    with np.errstate(all="raise"):
        skmeta.minimize(
            bowl, BOX, maxfev=20, callback=lambda _: seen.add(np.geterr()["under"]), rng=0
        )
    assert seen == {"raise"}
