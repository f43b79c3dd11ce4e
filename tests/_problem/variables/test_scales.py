"""Logarithmic scales and open bounds."""

import numpy as np
import pytest
from helpers import Recorder, every_method
from hypothesis import given
from hypothesis import strategies as st

import skmeta
from skmeta._problem.variables import Variables
from skmeta._problem.variables.scales import AsinhScale

magnitudes = st.floats(1e-300, 1e300)
coordinates = st.floats(-1, 1)


def check_map(space, coordinate):
    low, inner, high = space.decode(np.outer([-1, coordinate, 1], np.ones(space.n)))
    np.testing.assert_array_equal(low[space.free], space.low)
    np.testing.assert_array_equal(high[space.free], space.high)
    again = space.decode(space.encode(inner[None]))[0]
    np.testing.assert_allclose(
        again, inner, rtol=1e-9, atol=1e-14 * np.abs(space.sizes).max()
    )


@given(magnitudes, magnitudes, st.sampled_from([-1, 1]), coordinates)
def test_log_scale_maps_the_box_onto_the_bounds(one, other, sign, coordinate):
    check_map(
        Variables([sorted([sign * one, sign * other]), (1, 2)], scale="log"), coordinate
    )


@given(magnitudes, st.sampled_from([(0, None), (None, None), (-3, None)]), coordinates)
def test_open_scale_maps_the_box_onto_its_reach(start, bounds, coordinate):
    space = Variables([bounds], x0=[start])
    assert space.high[0] >= min(1e12 * start, 1e299)
    check_map(space, coordinate)


def test_log_scale_gives_each_decade_the_same_room():
    space = Variables([(1e-3, 10), (-1e4, -1)], scale="log")
    rows = space.decode(np.outer(np.linspace(-1, 1, 5), [1, 1]))
    np.testing.assert_allclose(rows.T, [np.logspace(-3, 1, 5), -np.logspace(4, 0, 5)])


def test_asinh_scale_is_linear_near_zero_and_logarithmic_beyond():
    scale = AsinhScale(np.array([-1e9]), np.array([1e9]), np.array([2.0]))
    places = scale.encode(np.array([0, 1e-4, 2e-4, 1e5, 1e6, 1e7]))
    assert places[2] == pytest.approx(2 * places[1])
    np.testing.assert_allclose(np.diff(places[3:]), np.log(10) / np.log(1e9))


def test_half_of_an_open_box_lies_near_the_size_of_x0():
    space = Variables([(None, None)], x0=[-2e-6])
    assert 3 * 2e-6 < space.decode(np.array([[0.5]])).item() < 4 * 2e-6


@every_method
def test_every_method_searches_by_decades(method):
    fun = Recorder(lambda x: np.sum((np.log10(np.abs(x)) - [-9, 4]) ** 2))
    bounds = [(1e-15, 1), (-1e8, -1e-2)]
    result = skmeta.minimize(fun, bounds, method, scale="log", maxfev=1200, rng=0)
    np.testing.assert_allclose(result.x, [1e-9, -1e4], rtol=0.3)


@every_method
def test_every_method_takes_open_bounds(method):
    fun = Recorder(lambda x: np.sum((x / [3000, -40] - 1) ** 2))
    result = skmeta.minimize(
        fun, [(0, None), (None, None)], method, x0=[1, 1], maxfev=2500, rng=0
    )
    assert fun.points[0].tolist() == [1, 1]
    assert result.success
    np.testing.assert_allclose(result.x, [3000, -40], rtol=0.2)


@pytest.mark.parametrize(("method", "scale"), [("zde", "auto"), ("auto", "linear")])
def test_linear_means_linear(method, scale):
    fun = Recorder(np.sum)
    skmeta.minimize(fun, [(1e-12, 1)] * 4, method, scale=scale, maxfev=8, rng=0)
    assert np.min(fun.points[:4]) > 1e-3


@pytest.mark.parametrize("method", ["auto", "pso"])
def test_integers_on_a_log_scale_are_all_reached(method):
    fun = Recorder(np.sum)
    result = skmeta.minimize(
        fun, [(1, 300)], method, scale="log", integrality=True, maxfev=999, rng=0
    )
    assert sorted(np.ravel(fun.points)) == list(range(1, 301))
    assert "exhausted" in result.message


@pytest.mark.parametrize(
    "settings", [{"bounds": [(1, 10**6)] * 2, "scale": "log"}, {"bounds": [(0, None)] * 2}]
)
def test_polish_finds_the_very_integer_on_any_scale(settings):
    result = skmeta.minimize(
        lambda x: np.abs(x - [3, 987_654]).sum(),
        method="psa",
        x0=[9, 9],
        integrality=True,
        maxiter=1,
        options={"polish": True},
        rng=0,
        **settings,
    )
    assert result.x.tolist() == [3, 987_654]


def test_listed_variable_needs_no_bounds():
    result = skmeta.minimize(
        lambda x: -x[0], [(None, None)], discrete={0: [-2, 0, 7]}, scale="log"
    )
    assert (result.x.tolist(), result.success) == ([7], True)


@pytest.mark.parametrize("sign", [-1, 1])
def test_running_away_on_an_open_side_is_no_success(sign):
    result = skmeta.minimize(
        lambda x: x[0] + sign * x[1], [(0, 1), (None, None)], x0=[0, 1], maxfev=900, rng=0
    )
    assert not result.success
    assert "Variable 1 ran to" in result.message


def test_running_away_is_not_called_convergence():
    result = skmeta.minimize(lambda x: -x[0], [(0, None)], x0=[1], rng=0)
    assert not result.success
    assert "converged" not in result.message
