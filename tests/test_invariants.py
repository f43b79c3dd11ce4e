"""What holds for every entry point, whatever the problem's units and order.

- The result's value and feasibility hold when its point is evaluated again.
- Rescaling a variable or an output by 1e±9 leaves the answer right.
- Reordering constraints, columns or rows changes nothing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import NO_MODELS
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.base import BaseEstimator

import skmeta

quick = settings(max_examples=4)
SEEDS = st.integers(0, 1000)
UNIT = st.sampled_from([1e-9, 1e9, 1.0])


def units(count):
    return st.lists(UNIT, min_size=count, max_size=count).map(np.array)


@dataclass
class Design:
    """The nearest point to a `goal` with z0 z1 = 2 and z2 <= 1, in any units.

    The variables are z times their `units`. The outputs have the last three of those.
    """

    goal: np.ndarray
    units: np.ndarray
    order: list

    @property
    def bounds(self):
        return np.outer(self.units[:3], [0.2, 4])

    def residuals(self, x):
        return (x / self.units[:3] - self.goal) * np.sqrt(self.units[3])

    def fun(self, x):
        return self.residuals(x) @ self.residuals(x)

    def product(self, x):
        return np.prod(x[:2] / self.units[:2]) * self.units[4]

    @property
    def constraints(self):
        row = np.array([0, 0, self.units[5] / self.units[2]])
        return [
            [
                optimize.NonlinearConstraint(
                    lambda x: self.product(x) - 2 * self.units[4], 0, 0
                ),
                optimize.LinearConstraint(row, ub=self.units[5]),
                optimize.NonlinearConstraint(self.product, 0, np.inf),
            ][at]
            for at in self.order
        ]

    @property
    def optimum(self):
        z = np.linspace(0.5, 4, 100_001)
        gaps = (z - self.goal[0]) ** 2 + (2 / z - self.goal[1]) ** 2
        return (gaps.min() + (self.goal[2] - 1) ** 2) * self.units[3]

    def assert_feasible(self, x):
        for each in self.constraints:
            if isinstance(each, optimize.LinearConstraint):
                assert each.A @ x <= each.ub
        assert self.product(x) / self.units[4] == pytest.approx(2, abs=2e-3)
        assert ((self.bounds[:, 0] <= x) & (x <= self.bounds[:, 1])).all()


DESIGNS = st.builds(
    Design,
    st.tuples(st.floats(0.3, 1), st.floats(1.5, 2), st.floats(1.5, 3)).map(np.array),
    units(6),
    st.permutations(range(3)),
)


def asked_and_told(design, **settings):
    optimizer = skmeta.Optimizer(design.bounds, maxfev=40, **settings)
    while not optimizer.done:
        points = optimizer.ask(2)
        optimizer.tell(list(map(design.fun, points)))
    return optimizer.result()


def through_scipy(design, rng, constraints):
    return optimize.minimize(
        design.fun,
        design.bounds.mean(axis=1),
        method=skmeta.scipy_method("auto"),
        bounds=design.bounds,
        constraints=constraints,
        options={"rng": rng, "maxfev": 400},
    )


def from_residuals(design, **settings):
    result = skmeta.least_squares(design.residuals, design.bounds, maxfev=600, **settings)
    return optimize.OptimizeResult(result, fun=design.fun(result.x), cost=result.cost)


def by_models(design, **settings):
    """By default an equality of size 1e9 must hold to 14 digits, which takes descents."""
    tolerance = 1e5 if design.units[4] > 1 else None
    options = {"equality_tolerance": tolerance}
    return skmeta.minimize(
        design.fun, design.bounds, maxfev=40, options=options, **settings
    )


def calling(entry, *method, **fixed):
    return lambda design, **settings: entry(
        design.fun, design.bounds, *method, **fixed, **settings
    )


SOLVERS = {
    "models": by_models,
    "descents": calling(skmeta.minimize, maxfev=400, options=NO_MODELS),
    "named method": calling(
        skmeta.minimize, "lshade", maxfev=1500, options={"polish": True}
    ),
    "drop-in": calling(skmeta.differential_evolution),
    "scipy_method": through_scipy,
    "Optimizer": asked_and_told,
    "least_squares": from_residuals,
}


@pytest.mark.parametrize("entry", SOLVERS)
@quick
@given(DESIGNS, SEEDS)
def test_a_design_is_right_and_holds_again_in_any_units_and_order(entry, design, seed):
    result = SOLVERS[entry](design, constraints=design.constraints, rng=seed)
    assert result.success
    assert result.fun == design.fun(result.x)
    assert result.get("cost", result.fun / 2) == pytest.approx(result.fun / 2, abs=0)
    design.assert_feasible(result.x)
    assert result.fun == pytest.approx(design.optimum, rel=0.01, abs=0)


@pytest.mark.parametrize("maxfev", [30, 1100])
@quick
@given(units(5), st.permutations(range(2)), SEEDS)
def test_a_front_is_right_and_holds_again_in_any_units_and_order(
    maxfev, units, order, seed
):
    def fun(x):
        a, b = x / units[:2]
        return np.array([a + b, 1 / a + b]) * units[2:4]

    rules = [
        optimize.NonlinearConstraint(
            lambda x: x[1] / units[1] * units[4], units[4], np.inf
        ),
        optimize.LinearConstraint([units[4] / units[0], 0], ub=2 * units[4]),
    ]
    result = skmeta.pareto(
        fun,
        np.outer(units[:2], [0.5, 3]),
        constraints=[rules[at] for at in order],
        maxfev=maxfev,
        rng=seed,
    )
    np.testing.assert_array_equal(result.fun, list(map(fun, result.x)))
    assert all(
        rules[0].fun(x) >= rules[0].lb and rules[1].A @ x <= rules[1].ub for x in result.x
    )
    a, b = (result.x / units[:2]).T
    # The front has b = 1, and a from 0.5 to 2.
    assert np.median(b) < 1.02
    assert np.diff(np.sort([0.5, *a, 2])).max() < 0.5


T = np.linspace(0, 3, 25)


@pytest.mark.parametrize("entry", ["fit", "curve_fit"])
@quick
@given(units(2), st.permutations(range(len(T))), st.permutations(["t", "unused"]), SEEDS)
def test_a_fit_is_right_and_holds_again_in_any_units_and_order(
    entry, units, rows, columns, seed
):
    def decay(data, size, lifetime):
        return size * np.exp(-np.asarray(data["t"]) / lifetime)

    y = decay({"t": T}, 3, 0.7) + np.random.default_rng(seed).normal(0, 0.05, len(T))
    best, cov = optimize.curve_fit(decay, {"t": T}, y, [3, 0.7])
    data = pd.DataFrame({"t": T * units[1], "unused": np.nan}).loc[rows, columns]
    y = y[rows] * units[0]
    found = getattr(skmeta, entry)(
        decay, data, y, bounds=(0.01 * units, 50 * units), max_nfev=400, rng=seed
    )
    x, found_cov = (found.x, found.cov) if entry == "fit" else found
    np.testing.assert_allclose(x / units, best, rtol=1e-4)
    np.testing.assert_allclose(found_cov / np.outer(units, units), cov, rtol=1e-2)
    if entry == "fit":
        np.testing.assert_array_equal(found.fun, decay(data, *x) - y)


class Tuned(BaseEstimator):
    def __init__(self, a=None, b=None, units=None):
        self.a, self.b, self.units = a, b, units

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        a, b = np.array([self.a, self.b]) / self.units[:2]
        return -((a - 0.3) ** 2 + (b - 0.6) ** 2) * self.units[2]


@quick
@given(units(3), SEEDS)
def test_a_search_is_right_and_holds_again_in_any_units_and_order(units, seed):
    space = {"a": stats.uniform(0, units[0]), "b": stats.uniform(0, units[1])}
    first, second = (
        skmeta.MetaSearchCV(
            Tuned(units=units), each, n_iter=25, cv=[([0], [1])], random_state=seed
        ).fit([[0], [1]])
        for each in (space, dict(reversed(space.items())))
    )
    assert first.best_score_ == first.best_estimator_.score(None)
    assert first.best_score_ > -0.01 * units[2]
    assert first.cv_results_["params"] == second.cv_results_["params"]


@pytest.mark.parametrize("entry", ["minimize", "pareto", "Optimizer", "tell"])
@quick
@given(DESIGNS, st.randoms(use_true_random=False))
def test_the_order_of_a_tables_rows_and_columns_changes_nothing(entry, design, random):
    def simulate(x):
        return {"cost": design.fun(x), "size": x[2], "product": design.product(x)}

    def best_of(table):
        limits = {"product": (design.units[4], None)}
        settings = {"limits": limits, "maxfev": 12, "rng": 0}
        if entry == "pareto":
            settings["maxfev"] = 1
            with pytest.warns(UserWarning, match="rows of earlier"):
                return skmeta.pareto(
                    simulate,
                    design.bounds,
                    objectives=["cost", "size"],
                    earlier=table,
                    **settings,
                ).x
        settings["objective"] = "cost"
        if entry == "minimize":
            return skmeta.minimize(
                simulate, design.bounds, earlier=table, target=np.inf, **settings
            ).x
        optimizer = skmeta.Optimizer(
            design.bounds, earlier=None if entry == "tell" else table, **settings
        )
        if entry == "tell":
            optimizer.tell(table)
        return optimizer.result().x

    z = np.column_stack(
        (np.tile([0.5, 1.5, 2.5], 4), np.full(12, 1.5), np.linspace(0.3, 3.9, 12))
    )
    points = z * design.units[:3]
    table = pd.DataFrame(map(simulate, points)).assign(
        **{f"x{at}": points[:, at] for at in range(3)}
    )
    shuffled = table.sample(frac=1, random_state=random.randrange(99))
    shuffled = shuffled[random.sample(list(table), len(table.columns))]
    np.testing.assert_array_equal(best_of(shuffled), best_of(table))
    assert design.product(np.ravel(best_of(table))) >= design.units[4]
