from types import SimpleNamespace

import numpy as np
import pytest

from skmeta.plot._importance import importances
from skmeta.plot._search_space import fitting_labels, read_families


def read_parameters(candidates):
    return read_families(SimpleNamespace(cv_results_={"params": candidates}))[0].parameters


@pytest.mark.parametrize(
    ("values", "places", "labels"),
    [
        ([1, 100, 10], [0, 1, 0.5], ["1", "10", "100"]),
        ([0.1, 0.3, 0.2], [0, 1, 0.5], ["0.1", "0.2", "0.3"]),
        ([-1, 3, 0], [0, 1, 0.25], ["-1", "0", "3"]),
        ([None, 3], [0.75, 0.25], ["3", "None"]),
        (["a\n b", "x" * 40], [0.25, 0.75], ["a b", "x" * 26 + "…"]),
    ],
)
def test_layout(values, places, labels):
    (parameter,) = read_parameters([{"a": value} for value in values])
    np.testing.assert_allclose(parameter.places, places)
    assert [text for _, text in sorted(fitting_labels(parameter, 56).items())] == labels


def test_a_branchs_parameter_gets_no_credit_for_the_branch():
    candidates = [{"model": "a", "idle": step} for step in range(15)] + [
        {"model": "b"}
    ] * 15
    idle, model = importances(read_parameters(candidates), np.repeat([0.0, 1.0], 15))
    assert idle < 0.02 < 0.98 < model


def test_equal_scores_make_nothing_important():
    parameters = read_parameters([{"a": step} for step in range(6)])
    assert importances(parameters, np.full(6, 0.5)).tolist() == [0]


def test_a_few_trials_give_an_idle_parameter_no_more_than_chance_would():
    credited = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        parameters = read_parameters([{"idle": value} for value in rng.random(6)])
        credited += importances(parameters, rng.permutation(6) / 5).item()
    assert credited <= 2
