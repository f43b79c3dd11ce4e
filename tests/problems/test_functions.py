import numpy as np
import pytest
from scipy import stats
from scipy.optimize import rosen

from skmeta import problems

FUNCTIONS = problems.names()[8:]


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("dimension", [1, 6])
def test_function_has_its_minimum_off_centre(name, dimension):
    problem = problems.get(name, dimension, instance=2)
    assert problem.fun(problem.best_x) == pytest.approx(0, abs=1e-14)
    assert problem.fun(np.zeros(dimension)) > 0.01
    steps = np.random.default_rng(0).normal(0, 0.1, (dimension, 50))
    if name == "step":
        steps += np.sign(steps)
    nearby = problem.best_x[:, None] + steps
    assert (problem.fun(nearby) > 0).all()


def test_rotation_and_instances():
    plain, turned = (problems.get("elliptic", 2, rotated=flag) for flag in (False, True))
    step = plain.best_x + np.array([1, 0])
    assert plain.fun(step) == pytest.approx(1)
    assert turned.fun(step) > 10
    assert problems.get("elliptic", 2, instance=1).fun(plain.best_x) > 0


def wall(x, a):
    return sum(100 * (abs(v) - a) ** 4 for v in x if abs(v) > a)


def penalized_1(x):
    y = 1 + (x + 1) / 4
    middle = sum((y[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * y[1:]) ** 2))
    ends = 10 * np.sin(np.pi * y[0]) ** 2 + (y[-1] - 1) ** 2
    return np.pi / len(x) * (middle + ends) + wall(x, 10)


def penalized_2(x):
    middle = sum((x[:-1] - 1) ** 2 * (1 + np.sin(3 * np.pi * x[1:]) ** 2))
    last = (x[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * x[-1]) ** 2)
    return 0.1 * (np.sin(3 * np.pi * x[0]) ** 2 + middle + last) + wall(x, 5)


X = np.array([1.3, -12.4, 7.6])


@pytest.mark.parametrize(
    ("name", "radius", "value"),
    [
        ("sphere", 100, 1.69 + 153.76 + 57.76),
        ("schwefel_2_22", 10, 21.3 + 1.3 * 12.4 * 7.6),
        ("schwefel_1_2", 100, 1.3**2 + 11.1**2 + 3.5**2),
        ("schwefel_2_21", 100, 12.4),
        ("rosenbrock", 7.5, rosen(X)),
        ("step", 100, 1 + 144 + 64),
        ("schwefel_2_26", 500, 3 * 418.9828873 - X @ np.sin(np.sqrt(abs(X)))),
        ("griewank", 600, X @ X / 4000 - np.cos(X / np.sqrt([1, 2, 3])).prod() + 1),
        ("penalized_1", 50, penalized_1(X)),
        ("penalized_2", 50, penalized_2(X)),
    ],
)
def test_textbook_forms(name, radius, value):
    problem = problems.get(name, 3, shifted=False, rotated=False)
    assert problem.bounds == [(-radius, radius)] * 3
    assert problem.fun(X) == pytest.approx(value, rel=1e-9)


def test_noise_is_uniform_even_among_close_points():
    problem = problems.get("noisy_quartic", 2, shifted=False, rotated=False)
    x = np.array([np.linspace(0.5, 0.501, 1000), np.ones(1000)])
    noise = problem.fun(x) - x[0] ** 4 - 2
    assert stats.kstest(noise, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.1


def test_schwefel_has_no_deeper_minimum_beyond_its_usual_box():
    problem = problems.get("schwefel_2_26", 1, shifted=False, rotated=False)
    assert problem.fun(np.linspace(450, 2000, 500) * [[1]]).min() > 100
    assert problem.fun(np.linspace(-2000, 390, 500) * [[1]]).min() > 100
