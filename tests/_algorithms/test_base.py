"""How a method is sized, started and advanced."""

import numpy as np
import pytest
from scripted import Script, assert_close, assert_defaults, assert_ranges, unstarted

from skmeta._algorithms import METHODS
from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Sample
from skmeta._core.order import Order


class Idle(Method):
    """Keeps a log of the calls to it and to its order."""

    options_type = PopulationOptions
    usual = 10

    def default_population(self):
        return self.usual

    def prepare(self):
        self.order.log.append("prepare")

    def step(self, progress):
        self.order.log.append(("step", progress))


class LoggingOrder(Order):
    def __init__(self):
        self.log = []

    def update(self, scores, progress):
        self.log.append((scores.tolist(), progress))


@pytest.fixture(autouse=True)
def _register(monkeypatch):
    monkeypatch.setitem(METHODS, "idle", Idle)


def test_options():
    assert_defaults("idle", population=None)
    assert_ranges("idle", population=(4, 1e9, (4, 200)))


@pytest.mark.parametrize(
    ("usual", "n", "batch", "size"),
    [
        (10, 3, 1, 10),
        (1, 3, 1, 4),
        (10, 3, 7, 14),
        (10, 3, 5, 10),
        # A default population holds 250 000 numbers at most, or else 50 points.
        (10**6, 1, 1, 250_000),
        (10**6, 1000, 1, 250),
        (10**6, 10_000, 1, 50),
    ],
)
def test_default_size(usual, n, batch, size, monkeypatch):
    monkeypatch.setattr(Idle, "usual", usual)
    assert unstarted("idle", n, batch).size == size


def test_a_given_size_is_kept_unless_it_cannot_be_stored():
    method = unstarted("idle", 3, batch=4, population=7)
    assert method.size == method.options.population == 7
    with pytest.raises(ValueError, match="population"):
        unstarted("idle", 1000, population=10**6)


def test_start_is_uniform_in_the_box():
    script = Script(
        "idle", np.zeros((5, 2)), np.random.default_rng(0), order=LoggingOrder()
    )
    script.method.start()
    expected = 2 * np.random.default_rng(0).random((5, 2)) - 1
    assert_close(script.method.population().points, expected)


def test_surplus_starting_points_lose_the_worst():
    method = Script("idle", [0.1, 0.2], None, first=[2, 1], order=LoggingOrder()).method
    assert method.points.tolist() == [[0.1], [0.2]]
    method.start_from(Sample(np.array([[0.1], [0.2], [0.3]]), np.array([2.0, 3.0, 1.0])))
    assert method.population().points.tolist() == [[0.3], [0.1]]
    assert method.population().scores.tolist() == [1, 2]


def test_the_order_adapts_before_each_use():
    method = Script("idle", [0.1, 0.2], None, order=LoggingOrder()).method
    method.advance(0.3)
    assert method.order.log == [([0, 1], 0), "prepare", ([0, 1], 0.3), ("step", 0.3)]


def test_which_methods_spread_out_again():
    assert {name for name in METHODS if METHODS[name].restarts} == {"dpso", "ga", "cmaes"}


@pytest.mark.parametrize("missing", ["default_population", "step"])
def test_a_method_must_fill_in_the_skeleton(missing):
    assert missing in Method.__abstractmethods__
