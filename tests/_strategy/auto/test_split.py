"""Turns between two scripted searches."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from auto_helpers import ScriptedProblem, replace, sample

from skmeta._strategy.auto import policy, split

N = 2
LONG = policy.DORMANT_EFFORT * N + 1


@pytest.fixture(autouse=True)
def _scripted_rule(monkeypatch):
    rule = Mock(convergence=0.0, stagnation=0.0)
    replace(monkeypatch, split, "StoppingRule", return_value=rule)


class Scene:
    """An opened split. Each turn spends 10 points, and a gain must exceed 0.5."""

    def __init__(self, awake=False, may_stop=False, spent=0, fit=None, **signs):
        self.whole = ScriptedProblem(N, fit=fit)
        self.whole.spent = spent
        self.whole.begin_turn = Mock()
        self.linear = Mock(convergence=0.0, overdue=False, opened=True, pinpointed=False)
        self.decades = Mock(gradients=True, settled=False, confirmed=False, at_zero=False)
        self.decades.configure_mock(on_plateau=False, suspects_incumbent=False)
        self.decades.configure_mock(**signs)
        self.decades.polisher = self.decades
        self.decades.is_indicated.return_value = awake
        self.linear.restart.side_effect = lambda: self.spend("L")
        self.decades.restart.side_effect = lambda **hints: self.spend("D")
        self.rule = split.StoppingRule.return_value
        self.resolution = SimpleNamespace(tolerance=None, gap=lambda value: 0.5)
        self.split = split.Split(
            self.linear, self.decades, self.whole, self.resolution, may_stop=may_stop
        )
        self.split.open(sample(10))

    def spend(self, search, points=10):
        self._turns += search
        return "redraw", self.whole.reach(self.whole.value - self._gain, points)

    def turns(self, count=1, gain=0):
        """Return L for each turn of the linear search, and D for each by decades."""
        self._turns = ""
        self._gain = gain
        for _ in range(count):
            self.split.restart()
        return self._turns

    def assert_share(self, share):
        assert self.turns(40).count("D") == pytest.approx(40 * share, abs=1.01)


@pytest.mark.parametrize("indicated", [False, True])
@pytest.mark.parametrize("suspect", [False, True])
def test_either_sign_wakes_the_search_but_only_an_early_one_puts_it_first(
    indicated, suspect
):
    scene = Scene(indicated, suspects_incumbent=suspect)
    awake = indicated or suspect
    scene.split.use_large_budget()
    assert scene.linear.use_large_budget.called == (not awake)
    assert scene.linear.open.called == (not indicated)
    assert scene.turns(6) == ("DLDLDL" if awake else "LLLLLL")


@pytest.mark.parametrize("at_zero", [False, True])
@pytest.mark.parametrize("may_stop", [False, True])
def test_budget_pays_for_a_look_at_exact_zeros(at_zero, may_stop):
    scene = Scene(may_stop=may_stop, at_zero=at_zero)
    polishes = [call.kwargs for call in scene.decades.polish.call_args_list]
    assert polishes == [{"disturb": False}] * (at_zero and not may_stop)


def test_dormant_search_gets_a_small_share_of_a_long_budget():
    scene = Scene(spent=LONG - 1)
    assert scene.turns(2) == "LD"
    scene.assert_share(policy.DORMANT_SHARE)
    assert {call.args for call in scene.whole.begin_turn.call_args_list} == {(np.inf,)}
    assert Scene(spent=LONG, may_stop=True).turns(3) == "LLL"


def test_dormant_search_starts_without_credit():
    scene = Scene(spent=LONG)
    scene.decades.restart.side_effect = lambda **hints: scene.spend("D", 1)
    assert scene.turns(2) == "DL"


def test_sign_that_comes_later_wakes_it_without_arrears():
    scene = Scene(spent=LONG)
    scene.decades.suspects_incumbent = True
    assert scene.turns(21) == "D" + "DL" * 10


def test_dormant_search_goes_on_for_free_while_it_gains_but_stays_dormant():
    scene = Scene()
    assert scene.turns(5, gain=1) == "LLLLL"
    scene = Scene(spent=LONG)
    assert scene.turns(3, gain=1) == "DDD"
    assert scene.turns(9) == "DLLLLLLLL"
    scene.whole.begin_turn.assert_called_with(np.inf)


@pytest.mark.parametrize(
    ("waited", "gain", "opened", "share"),
    [
        (0, 0.51, True, policy.LEADER_SHARE),
        (1, 0.51, True, 1 - policy.LEADER_SHARE),
        (0, 0.5, True, 0.5),
        (0, 0.51, False, 0.5),
    ],
)
def test_search_that_gained_last_leads(waited, gain, opened, share):
    scene = Scene(awake=True, suspects_incumbent=True)
    scene.linear.opened = opened
    scene.turns(waited)
    scene.turns(gain=gain)
    scene.assert_share(share)


def test_leader_that_keeps_gaining_still_owes_the_other_its_turns():
    scene = Scene(awake=True)
    assert "L" in scene.turns(3, gain=1)


def test_shares_are_of_points_and_not_of_turns():
    scene = Scene(awake=True, spent=1000)
    scene.decades.restart.side_effect = lambda **hints: scene.spend("D", 31)
    assert scene.turns(6) == "DLLLLD"


def test_fit_keeps_its_share_whoever_gains():
    scene = Scene(awake=True, fit=object())
    assert scene.turns(2, gain=1) == "DL"
    scene.assert_share(policy.FIT_SHARE)


@pytest.mark.parametrize("by_decades", [True, False])
@pytest.mark.parametrize("limit", ["effort", "spent", "left", "least"])
def test_length_of_a_turn(by_decades, limit):
    scene = Scene(awake=True, fit=object())
    scene.turns(0 if by_decades else 1)
    share = policy.FIT_SHARE if by_decades else 1 - policy.FIT_SHARE
    scene.whole.spent, scene.whole.left, length = {
        "effort": (0, 1e9, policy.TURN_EFFORT * N),
        "spent": (1e6, 1e9, share * 1e6),
        "left": (1e6, 1e5, share * 1e5),
        "least": (1e6, 1, policy.LEAST_TURN_EFFORT * N),
    }[limit]
    scene.whole.begin_turn.reset_mock()
    scene.turns()
    lengths = [call.args[0] for call in scene.whole.begin_turn.call_args_list]
    assert lengths == pytest.approx([length, np.inf])


@pytest.mark.parametrize("short", [0, 1])
def test_turn_by_decades_knows_of_the_end_and_informs_both_rules(short):
    scene = Scene(awake=True)
    scene.whole.left = policy.FINISH_EFFORT * N - short
    scene.turns()
    scene.decades.restart.assert_called_once_with(finishing=bool(short), exhausted=False)
    scene.rule.add.assert_called_once_with("redraw", scene.whole.best, 0.5)
    scene.rule.notice_improvement.assert_called_once_with(0.5)
    scene.linear.rule.notice_improvement.assert_called_once_with(0.5)


@pytest.mark.parametrize(
    ("may_stop", "linear", "decades", "turns"),
    [
        (True, 1, 0.9, "DDDD"),
        (True, 0.9, 1, "LLLL"),
        (True, 0.9, 0.9, "DLDL"),
        (False, 1, 1, "DLDL"),
    ],
)
def test_search_whose_rule_is_met_waits_for_the_other(may_stop, linear, decades, turns):
    scene = Scene(awake=True, may_stop=may_stop)
    scene.linear.convergence, scene.rule.convergence = linear, decades
    assert scene.turns(4) == turns


@pytest.mark.parametrize(
    ("state", "overdue", "convergence"),
    [
        ({}, False, 0.7),
        ({"awake": True}, False, 0.4),
        ({"awake": True, "on_plateau": True}, False, 0.2),
        ({"awake": True}, True, 1),
    ],
)
def test_convergence_is_that_of_the_slower_search_awake(state, overdue, convergence):
    scene = Scene(settled=True, confirmed=True, **state)
    scene.linear.configure_mock(convergence=0.7, overdue=overdue)
    scene.rule.configure_mock(convergence=0.4, stagnation=0.2)
    assert scene.split.convergence == convergence


@pytest.mark.parametrize(
    ("state", "pinpointed", "check"),
    [
        ({}, True, "undisturbed"),
        ({}, False, "disturbed"),
        ({"settled": True}, False, None),
        ({"gradients": False}, False, None),
        ({"gradients": False, "at_zero": True}, False, "confirm"),
        ({"awake": True}, True, "disturbed"),
        ({"awake": True, "confirmed": True}, True, "disturbed"),
        ({"awake": True, "settled": True}, False, "confirm"),
        ({"awake": True, "settled": True, "confirmed": True}, False, None),
    ],
)
def test_incumbent_is_checked_at_its_own_sizes_before_the_end(state, pinpointed, check):
    scene = Scene(may_stop=True, **state)
    scene.linear.configure_mock(convergence=1, pinpointed=pinpointed)
    scene.rule.convergence = 1
    assert (scene.split.convergence >= 1) == (check is None)
    if check:
        assert scene.turns() == ""
        assert scene.decades.confirm.called == (check == "confirm")
        if check != "confirm":
            scene.decades.polish.assert_called_once_with(disturb=check == "disturbed")


@pytest.mark.parametrize(("gap", "disturb"), [(0.99, False), (1.01, True)])
def test_restarts_that_agree_more_closely_than_a_round_need_no_disturbance(gap, disturb):
    scene = Scene(may_stop=True)
    scene.resolution.gap = lambda value: gap * policy.ROUND_GAIN * value
    scene.linear.convergence = 1
    scene.turns()
    scene.decades.polish.assert_called_once_with(disturb=disturb)


@pytest.mark.parametrize(("gain", "awake"), [(0.9, False), (1.1, True)])
def test_last_check_wakes_the_search_only_by_a_visible_gain(gain, awake):
    scene = Scene(may_stop=True)
    scene.resolution.gap = lambda value: 0.0
    scene.linear.convergence = 1
    better = 10 * (1 - gain * policy.VISIBLE_EFFECT)
    scene.decades.polish.side_effect = lambda disturb: scene.whole.reach(better)
    scene.turns()
    assert scene.turns() == "D" * awake


@pytest.mark.parametrize(("convergence", "exhausted"), [(0.99, False), (1.0, True)])
def test_descents_are_exhausted_where_a_run_without_a_budget_would_stop(
    convergence, exhausted
):
    scene = Scene(awake=True)
    scene.rule.convergence = convergence
    scene.turns()
    assert scene.decades.restart.call_args.kwargs["exhausted"] == exhausted
