"""The penalties that a user can choose."""

import dataclasses

import numpy as np
import pytest

from skmeta import AdaptivePenalty, DynamicPenalty, StaticPenalty
from skmeta._problem.handling import parse_handling


def costs(penalty, leader_violations):
    """Return what violations of 3 and 4 cost, in one iteration after another."""
    handling = parse_handling(penalty)
    order = handling.new_order()
    score = np.array([[0.0, handling.violation(np.array([[3.0, -1.0, 4.0]]))[0]]])
    seen = []
    for violation in leader_violations:
        order.update(np.array([[0.0, violation]]), 0.0)
        seen.append(order.gain(score, np.zeros((1, 2)))[0])
    return seen


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        (StaticPenalty(), [1e6 * 25] * 3),
        (StaticPenalty(weight=5, exponent=3), [5 * 91] * 3),
        (DynamicPenalty(), [7 * 0.5**2, 7 * 1**2, 7 * 1.5**2]),
        (DynamicPenalty(rate=2, power=3, exponent=2), [25 * 2**3, 25 * 4**3, 25 * 6**3]),
    ],
)
def test_scheduled_penalties_follow_their_formulas(penalty, expected):
    assert costs(penalty, [1, 0, 1]) == pytest.approx(expected)


def test_adaptive_penalty_follows_its_documented_defaults():
    expected = [7] * 3 + [7 * 2] * 3 + [7 * 2 / 1.9]
    assert costs(AdaptivePenalty(1), [1, 1, 1, 0, 0, 0, 0]) == pytest.approx(expected)


def test_adaptive_penalty_uses_each_setting_in_its_role():
    penalty = AdaptivePenalty(weight=10, increase=3, decrease=5, patience=2, exponent=2)
    assert costs(penalty, [1, 1, 0, 0, 0]) == pytest.approx([250, 250, 750, 750, 150])


@pytest.mark.parametrize(
    ("build", "name", "largest"),
    [
        (StaticPenalty, "weight", 1e100),
        (StaticPenalty, "exponent", 10),
        (DynamicPenalty, "rate", 1e15),
        (DynamicPenalty, "power", 10),
        (DynamicPenalty, "exponent", 10),
        (AdaptivePenalty, "weight", 1e100),
        (AdaptivePenalty, "exponent", 10),
    ],
)
def test_penalties_check_their_settings(build, name, largest):
    for value in (1e-9, largest):
        build(**{name: value})
    with pytest.raises(ValueError, match=f"{name} must be positive"):
        build(**{name: 0})
    for value in (-1, 1.01 * largest):
        with pytest.raises(ValueError, match=f"{name} must be from"):
            build(**{name: value})


@pytest.mark.parametrize("name", ["increase", "decrease"])
def test_adaptive_factors_cannot_reverse_their_direction(name):
    for value in (1, 1e6):
        AdaptivePenalty(**{name: value})
    for value in (0.99, 1.01e6):
        with pytest.raises(ValueError, match=f"{name} must be from"):
            AdaptivePenalty(**{name: value})


@pytest.mark.parametrize("patience", [0, 1.5])
def test_patience_is_a_count(patience):
    with pytest.raises(ValueError, match="patience must be"):
        AdaptivePenalty(patience=patience)


@pytest.mark.parametrize("build", [StaticPenalty, DynamicPenalty, AdaptivePenalty])
def test_checked_settings_cannot_be_changed(build):
    with pytest.raises(dataclasses.FrozenInstanceError):
        build().exponent = 0
