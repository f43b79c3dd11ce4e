"""How scores compare."""

import numpy as np
import pytest

from skmeta._core.arrays import BLOCKED, FAILED, LARGEST_VALUE, LARGEST_VIOLATION
from skmeta._core.order import (
    AdaptivePenaltyOrder,
    EpsilonOrder,
    Order,
    ScheduledPenaltyOrder,
    beats,
    keep_better,
    make_scores,
)

# Populations with the same leader under any weight. Rows are (objective, violation).
FEASIBLE = np.array([[0.0, 0.0]])
INFEASIBLE = np.array([[0.0, 1.0]])


def pairs(*rows):
    return np.array(rows, dtype=float)


def violating(*violations):
    return pairs(*[(0, violation) for violation in violations])


def test_stored_scores_are_ranked_by_the_current_order():
    scores = np.array([[1.0, 0.5], [3.0, 0.0], [0.0, 9.0], [2.0, 0.6], [2.5, 7.0]])
    assert Order().argsort(scores).tolist() == [1, 0, 3, 4, 2]
    epsilon = EpsilonOrder()
    epsilon.update(scores, 0.0)
    assert epsilon.best(scores) == 0
    epsilon.update(scores, 1.0)
    assert epsilon.best(scores) == 1
    penalty = AdaptivePenaltyOrder(1.0, increase=3, decrease=2, patience=1)
    leaders = []
    for _ in range(3):
        penalty.update(scores, 0.0)
        leaders.append((penalty.weight, penalty.best(scores)))
    assert leaders == [(1, 0), (3, 0), (9, 1)]


def test_points_without_a_value_keep_their_violation_in_its_place():
    scores = make_scores(
        objective=np.array([1.0, 2.0, FAILED, FAILED]),
        violation=np.array([0.5, 1e250, 3.0, 4.0]),
        blocked=np.array([False, False, True, False]),
    )
    assert scores.tolist() == [[1, 0.5], [2, LARGEST_VIOLATION], [3, BLOCKED], [4, FAILED]]


@pytest.mark.parametrize(
    "order",
    [
        Order(),
        EpsilonOrder(),
        ScheduledPenaltyOrder(lambda _: 1e-250),
        ScheduledPenaltyOrder(lambda _: 1e300),
        AdaptivePenaltyOrder(None, 2, 2, 1),
    ],
)
def test_failed_points_are_last_and_blocked_ones_before(order):
    scores = pairs(
        (0, FAILED), (2, BLOCKED), (1, BLOCKED), (LARGEST_VALUE, LARGEST_VIOLATION), (5, 0)
    )
    order.update(scores[:3], 0.0)
    assert order.argsort(scores).tolist() == [4, 3, 2, 1, 0]


# The feasibility rules


def test_plain_values_rank_upwards_and_ties_keep_their_places():
    order = Order()
    values = np.array([3.0, 1.0, 2.0, 1.0])
    order.update(values, 0.5)
    assert order.settled
    assert order.argsort(values).tolist() == [1, 3, 2, 0]
    assert order.ranks(values).tolist() == [3, 0, 2, 1]
    assert order.best(values) == 1
    assert order.gain(values, np.full(4, 2.0)).tolist() == [1, -1, 0, -1]


def test_less_violation_wins_and_then_the_lower_objective():
    scores = pairs((-9, 2), (7, 0), (4, 1), (6, 0), (3, 1))
    assert Order().argsort(scores).tolist() == [3, 1, 4, 2, 0]
    assert Order().best(scores) == 3


def test_gain_is_in_violation_unless_that_ties():
    old = pairs((0, 5), (0, 1), (7, 2), (1, 0), (3, 3))
    new = pairs((9, 2), (-9, 5), (1, 2), (3, 0), (3, 3))
    assert Order().gain(old, new).tolist() == [3, -4, 6, -2, 0]


def test_gain_in_the_objective_is_in_units_of_the_first_deviation_seen():
    order = Order()
    order.update(pairs((5, 0), (5, 1)), 0.0)
    # The median is 10. The other values lie 0.25, 0.5 and about 1e9 from it.
    population = pairs((9.75, 0), (10, 0), (10, 0), (10.5, 1), (1e9, 0), (-7, BLOCKED))
    order.update(population, 0.0)
    order.update(pairs((0, 0), (100, 0)), 0.5)
    assert order.gain(pairs((7, 0)), pairs((1, 0))) == 6 / 0.5


def test_gain_is_finite_at_the_extremes():
    order = Order()
    order.update(pairs((0, 0), (1e-300, 0)), 0.0)
    extremes = pairs((LARGEST_VALUE, 0), (-LARGEST_VALUE, 0))
    gain = order.gain(extremes, extremes[::-1])
    assert gain == pytest.approx([LARGEST_VALUE, -LARGEST_VALUE])


@pytest.mark.parametrize(
    ("better", "worse"), [(1.0, 2.0), ((9, 0), (1, 1)), ((9, 1), (1, 2)), ((1, 3), (2, 3))]
)
def test_beats_is_strict(better, worse):
    better, worse = pairs(better), pairs(worse)
    assert beats(better, worse)
    assert not beats(worse, better)
    assert not beats(better, better)


def test_only_a_better_point_replaces_the_best():
    points = np.array([[0.1], [0.2], [0.3]])
    scores = pairs((0, 1), (4, 0), (5, 0))
    best = keep_better(None, points, scores)
    assert keep_better(best, points, scores) is best
    assert keep_better(best, points, scores - [1, 0]).scores.tolist() == [[3, 0]]
    points[:] = scores[:] = 0
    assert (best.points.tolist(), best.scores.tolist()) == ([[0.2]], [[4, 0]])


# Epsilon ranking


def tolerates(order, violation):
    """Tell whether a lower objective with this violation beats a feasible point."""
    return order.best(pairs((1, 0), (0, violation))) == 1


@pytest.mark.parametrize(
    ("progress", "level"), [(0, 3), (0.175, 3 * 0.75**5), (0.35, 3 / 32), (0.63, 3e-5)]
)
def test_epsilon_level_falls_from_the_first_populations_quantile(progress, level):
    order = EpsilonOrder()
    order.update(violating(*range(10, 0, -1)), 0.0)
    assert tolerates(order, 3)
    order.update(violating(50, 60), progress)
    assert tolerates(order, 0.999 * level)
    assert not tolerates(order, 1.001 * level)
    assert not order.settled


@pytest.mark.parametrize(("violation", "progress"), [(1, 0.7), (1, 0.9), (0, 0.0)])
def test_epsilon_ranking_starts_and_ends_as_the_feasibility_rules(violation, progress):
    order = EpsilonOrder()
    assert not tolerates(order, 1e-300)
    order.update(violating(violation), progress)
    assert not tolerates(order, 1e-300)
    assert order.settled


def test_violations_above_the_epsilon_level_count_in_full():
    order = EpsilonOrder()
    order.update(violating(2), 0.0)
    assert order.gain(pairs((0, 7), (0, 7)), pairs((9, 3), (9, 1))).tolist() == [4, 7]


# Penalties


def test_penalty_adds_weight_times_violation():
    order = ScheduledPenaltyOrder(lambda _: 10.0)
    scores = pairs((1, 0.5), (4, 0), (-20, 3), (0, 0.25))
    assert order.argsort(scores).tolist() == [3, 1, 0, 2]
    assert order.gain(scores, np.zeros((4, 2))).tolist() == [6, 4, 10, 2.5]


def test_adaptive_penalty_starts_with_unit_weight():
    order = AdaptivePenaltyOrder(None, 2, 2, 1)
    assert order.gain(pairs((1, 3)), pairs((0, 0))) == 4


def weights(order, populations, progress=0.0):
    """Return the weight that ranks each population in turn."""
    seen = []
    for scores in populations:
        order.update(scores, progress)
        seen.append(order.weight)
    return seen


def test_schedule_counts_iterations_from_one():
    order = ScheduledPenaltyOrder(lambda t: 10.0 * t)
    assert order.weight == 10
    assert weights(order, [FEASIBLE] * 3) == [10, 20, 30]


@pytest.mark.parametrize(
    ("leaders", "expected"),
    [
        ("iiiiiii", [8, 8, 8, 24, 24, 24, 72]),
        ("fffffff", [8, 8, 8, 4, 4, 4, 2]),
        ("iiifffi", [8, 8, 8, 24, 24, 24, 12]),
        ("iiffiif", [8, 8, 8, 8, 8, 8, 8]),
        ("iifffff", [8, 8, 8, 8, 8, 4, 4]),
        ("ffiiiii", [8, 8, 8, 8, 8, 24, 24]),
    ],
)
def test_weight_rises_after_infeasible_leaders_and_falls_after_feasible(leaders, expected):
    order = AdaptivePenaltyOrder(8.0, increase=3, decrease=2, patience=3)
    populations = [FEASIBLE if leader == "f" else INFEASIBLE for leader in leaders]
    assert weights(order, populations) == expected
    assert order.settled == (leaders[-1] == "f")


@pytest.mark.parametrize(("weight", "settled"), [(2.9, False), (3.1, True)])
def test_leader_is_the_best_under_the_penalty(weight, settled):
    order = AdaptivePenaltyOrder(weight, 2, 2, 1)
    order.update(pairs((0, 2), (6, 0)), 0.0)
    assert order.settled is settled


@pytest.mark.parametrize(
    ("given", "values", "expected"),
    [(None, (1, 8, 15), 7), (None, (4, 4, 4), 1), (3.0, (1, 8, 15), 3)],
)
def test_default_weight_is_the_objectives_deviation(given, values, expected):
    order = AdaptivePenaltyOrder(given, 2, 2, 1)
    assert weights(order, [pairs(*[(value, 0) for value in values])]) == [expected]


@pytest.mark.parametrize(
    ("violations", "progress", "rises"),
    [
        # The leader must lie below 0.1 * (1 - progress / 0.8) ** 2,
        ((0.099, 1, 1), 0.0, False),
        ((0.1, 1, 1), 0.0, True),
        ((0.024, 1, 1), 0.4, False),
        ((0.026, 1, 1), 0.4, True),
        ((1e-9, 1, 1), 0.79, False),
        ((1e-9, 1, 1), 0.8, True),
        ((1e-9, 1, 1), 1.0, True),
        # and more than half of the members above twice its violation.
        ((0.01, 0.021, 0.021), 0.0, False),
        ((0.01, 0.02, 0.02), 0.0, True),
        ((0.01, 0.01, 1, 1), 0.0, True),
        ((0.01, 0.01, 1, 1, 1), 0.0, False),
    ],
)
def test_weight_holds_while_the_leader_is_nearly_feasible(violations, progress, rises):
    order = AdaptivePenaltyOrder(1.0, 3, 2, patience=1)
    assert weights(order, [violating(*violations)] * 2, progress) == [1, 3 if rises else 1]
    assert not order.settled


def test_nearly_feasible_leader_neither_extends_nor_ends_a_streak():
    order = AdaptivePenaltyOrder(1.0, 3, 2, patience=2)
    populations = [INFEASIBLE, violating(0.01, 1, 1), INFEASIBLE, INFEASIBLE]
    assert weights(order, populations) == [1, 1, 1, 3]


def test_feasible_leader_lowers_the_weight_however_infeasible_the_rest():
    order = AdaptivePenaltyOrder(1.0, 3, 2, patience=1)
    assert weights(order, [violating(0, 1, 1)] * 2) == [1, 0.5]


@pytest.mark.parametrize(
    ("streak", "opposite", "steps"), [(FEASIBLE, INFEASIBLE, 2), (INFEASIBLE, FEASIBLE, 3)]
)
def test_weight_returns_soon_after_a_streak_of_any_length(streak, opposite, steps):
    order = AdaptivePenaltyOrder(5.0, 1e6, 1e6, patience=1)
    seen = weights(order, [streak] * 60 + [opposite] * (steps + 1))
    assert seen[-1] == pytest.approx(5)


def test_adaptive_weight_cannot_overflow_the_penalty():
    order = AdaptivePenaltyOrder(None, 1e6, 2, patience=1)
    scores = pairs((-LARGEST_VALUE, LARGEST_VIOLATION), (LARGEST_VALUE, LARGEST_VIOLATION))
    assert np.isfinite(weights(order, [scores] * 4)).all()
