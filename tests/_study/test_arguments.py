import pytest
from helpers import BOX, bowl, never_called

import skmeta
from skmeta.problems import Problem


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: skmeta.compare([p], ["zde", "zed"]), "Did you mean"),
        (lambda p: skmeta.compare([p, (bowl, [(1, 0)])], ["zde"]), "reversed"),
        (lambda p: skmeta.compare([p, 3], ["zde"]), "problems must hold"),
        (lambda p: skmeta.compare([p], []), "methods is empty"),
        (lambda p: skmeta.compare([p], ["zde"], runs=0), "runs"),
        (lambda p: skmeta.compare([p], ["zde"], test="ttest"), "Did you mean 't-test'"),
        (
            lambda p: skmeta.compare([p, Problem(bowl, BOX, scale="log")], ["zde"]),
            "one sign",
        ),
        (lambda p: skmeta.compare([p, Problem(bowl, BOX, x0=[9] * 3)], ["zde"]), "outside"),
        (lambda p: skmeta.tune("ga", [p], constants=["parent_share"]), "tunable constant"),
        (
            lambda p: skmeta.tune("dpso", [p], constants=["inertai"]),
            "Did you mean 'inertia'",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call((never_called, BOX))
