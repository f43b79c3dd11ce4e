"""Newton steps into the constraints, on functions whose slopes are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from local_helpers import near, point

from skmeta._algorithms.local.restoration import Restoration

BAND = np.array([[1, 2]])


class Restored:
    """Restores one point of the centred box, and keeps what that has cost."""

    def __init__(self, limits, start, *, renew=True, value=None, slopes=None, **settings):
        region = SimpleNamespace(
            low=-np.ones(len(start)),
            high=np.ones(len(start)),
            step=settings.pop("step", 1.5e-8),
            guarded=settings.pop("guarded", False),
            inside=lambda z: z.clip(-1, 1),
        )
        self.limits, self.value = limits, value or (lambda z: 0.0)
        self.trials, self.jacobians = [], 0
        start = point(*start)
        first = self.slopes(start) if slopes is None else np.array([0 * start, *slopes])
        self.state = Restoration(region, self.measure, start, first, **settings)
        self.trials, self.jacobians = [], 0
        self.state.run(self.slopes if renew else None)
        self.z, self.feasible = self.state.z, self.state.feasible

    def measure(self, z):
        self.trials.append(z)
        return np.array([self.value(z), *self.limits(z)], float)

    def slopes(self, z):
        """A complex step gives exact ones."""
        self.jacobians += 1
        columns = [np.imag([0, *self.limits(z + 1e-30j * axis)]) for axis in np.eye(len(z))]
        return np.transpose(columns) * 1e30


def wall(z):
    return [3 * z[0] + 4 * z[1], -1 + 0 * z[0]]


def disc(z):
    return [z @ z - 0.25]


def ring(z):
    return [0.25 - z @ z - 1e-9, z @ z - 0.25 - 1e-9]


def test_one_step_lands_just_inside_a_linear_constraint():
    done = Restored(wall, (0.3, 0.4))
    assert done.z == near(-5e-4 * point(0.6, 0.8))
    assert (done.feasible, len(done.trials), done.jacobians) == (True, 1, 0)
    assert done.state.distance == 0


@pytest.mark.parametrize("start", [(-0.3, -0.4), (0, 0)])
def test_feasible_point_costs_nothing(start):
    assert not Restored(wall, start).trials


def test_step_reaches_the_corner_of_two_constraints_and_slides_along_a_bound():
    assert Restored(lambda z: [2 * z[0], 5 * z[1]], (0.3, 0.4)).z == near([-5e-4] * 2)
    assert Restored(lambda z: [z.sum() + 1.5], (-0.9, 0)).z == near([-1, -0.5], 1e-3)
    assert Restored(lambda z: [1.5 - z.sum()], (0.9, 0)).z == near([1, 0.5], 1e-3)


@pytest.mark.parametrize("start", [(0.3, 0.4), (-0.03, -0.04)])
def test_step_aims_at_twice_the_depth(start):
    done = Restored(wall, start, depth=0.1)
    assert done.z == near([-0.12, -0.16], 1e-3)
    assert wall(done.z)[0] <= -0.5


def test_constraint_without_a_slope_does_not_hinder_the_others():
    done = Restored(lambda z: [1 + 0 * z[0], z[0]], (0.5, 0.5), depth=0.1)
    assert done.z == near([-0.2, 0.5], 1e-3)
    assert not done.feasible
    assert len(done.trials) < 20


@pytest.mark.parametrize("renew", [False, True])
def test_secant_updates_follow_a_curved_constraint(renew):
    done = Restored(disc, (0.42, 0.56), renew=renew)
    assert done.feasible
    assert done.z == near([0.3, 0.4], 1e-4)
    assert (len(done.trials), done.jacobians) <= (5, 0)


@pytest.mark.parametrize("start", [(0.54, 0.72), (0.06, 0.08), (0.3 + 3e-11, 0.4 + 4e-11)])
def test_band_is_met_at_its_middle(start):
    done = Restored(ring, start, bands=BAND)
    assert np.hypot(*done.z) == near(0.5, 1e-14)
    assert done.z == near([0.3, 0.4], 0.02)
    assert len(done.trials) < 15


def test_steep_constraint_needs_new_jacobians():
    def steep(z):
        return [np.exp(20 * z[0]) + np.exp(30 * z[1]) - 1]

    done = Restored(steep, (0.5, 0.3))
    assert done.feasible
    assert steep(done.z)[0] > -0.01
    assert 0 < done.jacobians < 15


def test_step_that_overshoots_is_halved():
    def flat(z):
        return [-np.arctan(30 * z[0]) - 1e-9, np.arctan(30 * z[0]) - 1e-9]

    assert Restored(flat, (0.1,), bands=BAND).z == near([0])
    stuck = Restored(flat, (0.1,), bands=BAND, renew=False)
    assert (stuck.z, len(stuck.trials)) == (0.1, 1)


def test_double_root_is_reached():
    done = Restored(lambda z: [-(z[0] ** 2) - 1e-16, z[0] ** 2 - 1e-16], (0.9,), bands=BAND)
    assert done.feasible


@pytest.mark.parametrize("renew", [False, True])
def test_empty_region_is_soon_given_up(renew):
    done = Restored(lambda z: [z @ z + 1], (0.9, 0.5), renew=renew)
    assert not done.feasible
    assert done.z @ done.z < 0.5
    assert len(done.trials) < (60 if renew else 6)


def test_step_backs_away_from_failures():
    done = Restored(wall, (0.3, 0.4), value=lambda z: np.nan if z[0] < 0.1 else 0.0)
    assert 0.1 <= done.z[0] < 0.11
    assert not Restored(wall, (0.3, 0.4), value=lambda z: np.nan).trials


def test_blocked_point_has_no_objective_but_is_no_failure():
    def behind_guard(z):
        return np.nan if disc(z)[0] > 0 else 0.0

    assert Restored(disc, (0.42, 0.56), value=behind_guard, guarded=True).feasible
    assert not Restored(disc, (0.42, 0.56), value=behind_guard).feasible


@pytest.mark.parametrize(("grain", "step"), [(1e-12, 1.5e-8), (1e-4, 1e-2)])
def test_margin_grows_beyond_the_rounding_of_a_constraint(grain, step):
    def rounded(z):
        return [(np.floor(z[0] / grain / 8) + 0.01) * grain * 8]

    done = Restored(rounded, (7 * grain,), slopes=[[1]], renew=False, step=step)
    assert done.feasible
    assert done.z[0] > -100 * grain
    assert len(done.trials) < 6


def test_steps_that_only_creep_are_given_up():
    # The violation falls ever more slowly towards 1, though each step does gain.
    done = Restored(lambda z: [1 + 1e-3 * np.exp(3 * z[0]) + 0 * z[1]], (0.9, 0))
    assert not done.feasible
    assert done.jacobians <= 10


def test_step_stays_within_the_upper_bounds():
    done = Restored(lambda z: [1.5 - z[0] - z[1]], (0.9, 0))
    assert (done.feasible, len(done.trials)) == (True, 1)
    assert done.z[0] == pytest.approx(1)
