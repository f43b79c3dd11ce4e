"""The points that a noisy run keeps for its end, and how it spends them."""

import numpy as np
import pytest
from noise_helpers import in_turn, run_of

from skmeta._run.budget import Limits
from skmeta._run.stop import Reason
from skmeta._strategy.estimation import estimate_best, noisy_budget
from skmeta._strategy.plan import parse_plan

RECORD, FIRST, SECOND = np.array([[0.0, 0.0], [0.1, 0.0], [0.2, 0.0]])


def ended(fun, reserve, candidates=(FIRST, SECOND), searched=1, reason=Reason.MAXFEV):
    """End a search that has spent its points on `RECORD`; return the estimate."""
    run = run_of(fun, noisy=True, reserve=reserve, maxfev=1 + reserve)
    run.count(np.tile(RECORD, (searched, 1)), np.full((searched, 1), -9.0))
    run.estimate.follow(lambda: list(candidates))
    estimate_best(run, reason)
    return run.estimate.current


@pytest.mark.parametrize(
    ("maxfev", "reserve"), [(1, 0), (2, 1), (50, 10), (100, 16), (2000, 60), (None, 600)]
)
def test_reserve_leaves_the_search_most_of_its_points(maxfev, reserve):
    assert noisy_budget(parse_plan("auto", None), Limits(maxfev), 2).reserve == reserve


@pytest.mark.parametrize(("second", "row"), [(-0.1, FIRST), (-3, SECOND)])
def test_first_candidate_stands_unless_another_is_clearly_better(second, row):
    choice = np.array([-1, 1] * 5)
    estimate = ended(in_turn(*choice, *(choice + second), *[7] * 30), 50)
    assert estimate.row is row
    assert estimate.values == [7] * 30


@pytest.mark.parametrize(
    ("failures", "row"), [(0, FIRST), (1, SECOND), (2, FIRST), (4, RECORD)]
)
def test_small_reserve_takes_the_first_candidate_that_has_a_value(failures, row):
    estimate = ended(in_turn(*[np.nan] * failures, *[7] * 16), 16)
    np.testing.assert_array_equal(estimate.row, row)
    assert len(estimate.values) == 16 - min(failures + 1, 4)


def test_run_that_ends_early_takes_a_share_of_its_own_points():
    assert len(ended(sum, 100, [FIRST], reason=Reason.CONVERGED).values) == 15


def test_points_beyond_the_search_come_out_of_the_reserve():
    assert len(ended(sum, 16, [FIRST], searched=11).values) == 5
    assert ended(sum, 16, searched=20) is None


def test_named_method_offers_the_centre_of_its_better_half():
    run = run_of(lambda x: x @ x, noisy=True, reserve=16, maxfev=20)
    run.measure_rows(np.array([[1, 1], [-0.5, 0], [0.25, 0], [1, -1]]))
    estimate_best(run, Reason.MAXFEV)
    assert run.estimate.current.row.tolist() == [-0.125, 0]
