import numpy as np
import pytest

from skmeta._api.search.race import Race

EFFECTS = np.array([-10.0, 0.0, 4.0, 6.0])
# With its negative, this makes a noise of sqrt(8 / 3) and no effect.
WOBBLE = np.array([1.0, -1.0, 1.0, -1.0])


def race_of(*rows, n_splits=4):
    race = Race(n_splits)
    for row in rows:
        candidate = race.enter()
        for split, score in enumerate(row):
            race.record(candidate, split, score)
    return race


def test_the_leader_is_completed_first():
    race = race_of([1.0], [3.0], [np.nan], [2.0])
    assert race.next_splits() == {1: [1, 2, 3]}
    assert np.isnan(race.best_mean)


def test_estimates_allow_for_hard_folds():
    race = race_of(EFFECTS + 5, [-7.0], [-8.0, 4.0], [-7.0, np.inf])
    np.testing.assert_allclose(race.estimates(), [5, 3, 3, np.nan])
    assert race.best_mean == 5


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_candidate_stops_so_many_standard_errors_below_the_best(count):
    error = np.sqrt(8 / 3 * (1 / count - 1 / 4) * (1 + 1 / 2))
    near, far = (EFFECTS[:count] + 5 - share * 1.6 * error for share in (0.99, 1.01))
    race = race_of(EFFECTS + 5 + WOBBLE, EFFECTS + 2 - WOBBLE, near, far)
    assert race.next_splits() == {2: [count]}


def test_poor_candidates_do_not_widen_the_margin():
    best = [EFFECTS + 5 - step / 100 for step in range(5)]
    assert race_of(*best, 9 * WOBBLE, EFFECTS[:1] + 4.9).next_splits() == {}


def test_a_tie_goes_on():
    scores = [0.1, 0.7, 0.3, 0.9]
    assert race_of(scores, scores, scores, scores[:1]).next_splits() == {3: [1]}


def test_many_folds_come_in_five_stages():
    race = race_of(np.ones(20), np.full(4, 2.0), n_splits=20)
    assert race.first_splits(2) == [[8, 9, 10, 11], [12, 13, 14, 15]]
    assert race.next_splits() == {1: [4, 5, 6, 7]}


def test_first_folds_take_turns_once_their_effects_are_known():
    assert race_of([1.0], [2.0]).first_splits(3) == [[0], [0], [0]]
    assert race_of(EFFECTS, [2.0]).first_splits(3) == [[2], [3], [0]]


def test_huge_scores_do_not_overflow():
    race = race_of(EFFECTS, [-1e308, 0, 0, -1e308], [5.0])
    assert race.next_splits() == {2: [1]}
