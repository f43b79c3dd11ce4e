"""Choices without order, and spaces that are coarse all through."""

import numpy as np
import pytest

from skmeta import minimize

# Each material's density and stiffness. The best is neither the lightest nor the stiffest.
MATERIALS = dict(
    zip(
        "abcdefgh",
        [(8, 200), (1, 1), (5, 90), (9, 100), (2.7, 70), (2, 20), (20, 400), (3, 40)],
        strict=True,
    )
)


def rod(side, material):
    density, modulus = MATERIALS[material]
    return {"mass": density * side**2, "stiffness": modulus * side**4}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("maxfev", "batch_size"), [(24, None), (36, 3), (None, None)])
def test_best_material_is_found_with_its_own_size(maxfev, batch_size, seed):
    result = minimize(
        rod,
        {"side": (0.5, 9), "material": list(MATERIALS)},
        objective="mass",
        limits={"stiffness": (1120, None)},
        maxfev=maxfev,
        batch_size=batch_size,
        target=10.8 * 1.005,
        rng=seed,
    )
    assert (result.params["material"], result.status) == ("e", 4)


def test_descent_tries_every_other_choice():
    costs = dict(
        zip(map(str, range(40)), np.random.default_rng(0).permutation(40), strict=True)
    )
    space = {"a": list(costs), "b": list(costs), "x": (-1, 2)}
    result = minimize(lambda a, b, x: costs[a] + costs[b] + x * x, space, target=0.5, rng=0)
    assert result.nfev < 200


def test_choices_alone_are_searched_within_their_rules():
    space = dict.fromkeys("abcd", tuple("uvwxy"))
    rule = {"type": "ineq", "fun": lambda a, b, c, d: (a != b) - 0.5}
    result = minimize(
        lambda **p: sum("xuywv".index(each) for each in p.values()),
        space,
        constraints=rule,
        maxfev=70,
        rng=0,
    )
    assert result.fun <= 2


def test_smooth_function_of_integers_is_still_solved_by_trust_regions():
    best = np.array([13, -41, 27, 5])
    settings = {"integrality": True, "maxfev": 60, "target": 0, "rng": 0}
    assert (
        minimize(lambda x: np.square(x - best).sum(), [(-50, 50)] * 4, **settings).fun == 0
    )
