"""`load`: a checkpoint, read without its functions."""

import shutil

import numpy as np
import pytest
from bars import SPACE, bar, design
from helpers import FIXTURES, NO_MODELS
from scipy import stats
from scipy.optimize import NonlinearConstraint

import skmeta


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.sqlite"


def assert_same(stored, result):
    for key in ("x", "fun", "params", "outputs", "nfev", "nfail", "maxcv"):
        np.testing.assert_equal(stored.get(key), result.get(key))
    np.testing.assert_equal(*(each.evaluations | {"stage": 0} for each in (stored, result)))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "limits": {"stiffness": (3000, 3000)},
            "options": NO_MODELS | {"equality_tolerance": 2000},
            "maxfev": 9,
        },
        {"maximize": True, "bounds": SPACE | {"side": stats.uniform(1, 3)}},
        {
            "constraints": NonlinearConstraint(
                lambda side, **_: side, 1, 3, keep_feasible=True
            )
        },
        {
            "constraints": NonlinearConstraint(lambda side, **_: side**2, 9, 9),
            "maxfev": 200,
        },
    ],
)
def test_it_gives_the_runs_result_and_leaves_the_file_alone(settings, path):
    result = design(checkpoint=path, **settings)
    before = path.read_bytes()
    stored = skmeta.load(path)
    assert_same(stored, result)
    assert (
        stored.report().split("Variables")[1][:80]
        == result.report().split("Variables")[1][:80]
    )
    assert not stored.success
    assert path.read_bytes() == before


def test_it_works_while_the_run_goes_on(path):
    seen = []

    def fun(x):
        # With `asynchronous`, all that has finished is saved before the run waits.
        seen.append(skmeta.load(path).nfev)
        return x.sum()

    skmeta.minimize(fun, [(0, None)], x0=[1], maxfev=4, checkpoint=path, asynchronous=True)
    assert seen == sorted(seen)
    assert seen[0] == 0 < seen[-1]


def test_known_earlier_rows_may_be_the_answer(path):
    first = design()
    result = design(earlier=first, maxfev=2, rng=1, checkpoint=path)
    assert skmeta.load(path).fun == result.fun == first.fun


def test_a_front_and_a_fit(path, tmp_path):
    front = skmeta.pareto(
        lambda x: (x[0], 1 - x[0] + x[1]),
        [(0, 1)] * 2,
        maxfev=30,
        options=NO_MODELS,
        checkpoint=path,
    )
    assert_same(skmeta.load(path), front)
    fit = skmeta.fit(
        lambda x, slope: slope * x,
        [1, 2, 3],
        [2, 4.1, 6],
        (0, 9),
        checkpoint=tmp_path / "fit",
        rng=0,
    )
    stored = skmeta.load(tmp_path / "fit")
    assert stored.cost == pytest.approx(fit.cost)
    assert stored.params == pytest.approx(fit.params)
    np.testing.assert_allclose(stored.fun, fit.fun, rtol=1e-6)


def test_older_fronts_and_fits_are_read():
    front = skmeta.load(FIXTURES / "pareto-v3.sqlite")
    assert front.fun.shape == (11, 2)
    assert front.fun[-1].tolist() == [180.96132531925656, 113032.05563565713]
    assert bar(**front.params[0])["mass"] == 7.67153178736151
    assert skmeta.load(FIXTURES / "fit-v3.sqlite").x == pytest.approx([4 / 3, 7 / 3])


def test_an_older_file_with_limits_has_no_answer_until_it_is_resumed(tmp_path):
    path = shutil.copy(FIXTURES / "minimize-v3.sqlite", tmp_path)
    stored = skmeta.load(path)
    assert (stored.x, stored.nfev, "feasible" in stored.evaluations) == (None, 30, False)
    limits = {"stiffness": (1120, None), "cells": (None, 102)}
    assert design(checkpoint=path, maxfev=30, limits=limits).fun == 8.640008522772934
    assert skmeta.load(path).fun == 8.640008522772934


def test_other_files_are_refused(path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        skmeta.load(path)
    with pytest.raises(ValueError, match="MetaSearchCV"):
        skmeta.load(FIXTURES / "search-v3.sqlite")
