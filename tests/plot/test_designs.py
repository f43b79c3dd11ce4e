import numpy as np
import pytest

import skmeta
from skmeta import plot


def test_search_history_shades_the_infeasible_region():
    ax = plot.search_history(skmeta.problems.get("three_bar_truss"), [[0.9, 0.5]])
    region = ax.collections[1].get_paths()[0]
    assert region.contains_point((0.3, 0.3))
    assert not region.contains_point((0.9, 0.8))
    with pytest.raises(ValueError, match="exactly two variables"):
        plot.search_history(skmeta.problems.get("g10"), [[0, 0]])


def test_margins_have_the_sign_of_their_state():
    ax = plot.constraint_margins(skmeta.problems.get("three_bar_truss"), [0.8, 0.3])
    assert [np.sign(bar.get_width()) for bar in ax.patches] == [-1, 1, 1]


def test_a_margin_is_a_share_of_its_limit():
    result = skmeta.minimize(
        lambda x: {"mass": x[0], "stress": 597 / x[0] ** 9, "sag": 3.0},
        [(0.1, 1)],
        x0=[1],
        objective="mass",
        limits={"stress": (None, 40), "sag": (None, 4)},
        maxfev=30,
        rng=0,
    )
    ax = plot.constraint_margins(result)
    assert [bar.get_width() for bar in ax.patches] == [-100, 25]
    assert ax.texts[0].get_text() == "violated by 557\n597, limit 40"
