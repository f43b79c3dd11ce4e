"""Noticing undeclared noise, on scripted values."""

import numpy as np
import pytest
from noise_helpers import in_turn, started

from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.gauge import NoiseGauge
from skmeta._strategy.auto.noise import noise_between
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.stopping import Tolerance

ELSEWHERE = np.zeros((1, 2))


def gauged(*values, spread=100.0, space=None):
    whole = started(in_turn(*values), space)
    resolution = Resolution(Tolerance(0), spread)
    return whole, resolution, NoiseGauge(whole, resolution)


@pytest.mark.parametrize(
    ("first", "second", "spread", "exceeds"),
    [
        (10, 10.11, 100, True),
        (-10, -10.11, 100, True),
        (10, 10.09, 100, False),
        (1000, 1001.1, 100, True),
        (1000, 1000.9, 100, False),
        (0, 1e-11, 100, False),
        (1e6, 1e6 + 1e-7, 1e-9, False),
        (10, np.nan, 100, False),
    ],
)
def test_change_counts_beside_the_value_or_the_spread_unless_it_is_rounding(
    first, second, spread, exceeds
):
    whole, _, gauge = gauged(first, second, spread=spread)
    assert gauge.exceeds(0.01) == exceeds
    np.testing.assert_array_equal(*whole.run.batches)


@pytest.mark.parametrize(
    ("value", "space"), [(np.nan, None), (1e305, None), (1, Variables([(0, 9)] * 2, True))]
)
def test_no_repeat_of_a_failure_or_an_overflow_or_in_a_discrete_space(value, space):
    whole, _, gauge = gauged(value, space=space)
    assert not gauge.exceeds(0.01)
    assert whole.run.budget.nfev == 1


def test_lucky_repeat_keeps_the_stage_that_found_the_point():
    whole, _, gauge = gauged(2, 1)
    whole.run.begin_stage("local")
    gauge.exceeds(0.01)
    assert (whole.run.record.fun, whole.run.record.stage) == (1, "design")


def test_objective_without_noise_is_not_followed():
    whole, _, gauge = gauged(10, 10)
    gauge.exceeds(0.01)
    gauge.follow()
    assert whole.run.budget.nfev == 2


def test_slight_noise_is_measured_again_only_at_a_clearly_better_point():
    steps = np.arange(policy.NOISE_REPEATS + 1) % 2
    unit = noise_between(np.ones(1), np.zeros(1))
    whole, resolution, gauge = gauged(10, 10.01, *(10 + steps), 9, 1, *(1 + steps / 8))
    assert not gauge.exceeds(0.01)
    noises = []
    for _ in range(2):
        gauge.follow()
        noises.append(resolution.noise)
        whole.evaluate(ELSEWHERE)
    gauge.follow()
    assert [*noises, resolution.noise] == pytest.approx([unit, unit, unit / 8])
