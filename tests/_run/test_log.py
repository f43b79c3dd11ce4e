"""What a run tells of its stages, in its result and in the log."""

import logging

import numpy as np
import pytest
from helpers import BOX, bowl, ripples, spent_by
from scipy.optimize import LinearConstraint

import skmeta

GUARD = LinearConstraint([1, 1, 0], ub=0, keep_feasible=True)


@pytest.mark.parametrize(
    ("entry", "settings"),
    [
        (skmeta.minimize, {"maxfev": 3000}),
        (skmeta.minimize, {"maxfev": 5}),
        (skmeta.minimize, {"maxfev": 500, "constraints": GUARD}),
        (skmeta.minimize, {"maxfev": 500, "integrality": True}),
        (skmeta.minimize, {"maxfev": 500, "noisy": True}),
        (skmeta.minimize, {"maxfev": 500, "batch_size": 7, "vectorized": True}),
        (skmeta.differential_evolution, {}),
        (skmeta.differential_evolution, {"constraints": GUARD, "maxiter": 20}),
        (skmeta.differential_evolution, {"vectorized": True, "updating": "deferred"}),
    ],
)
def test_stages_account_for_every_evaluation(entry, settings):
    result = entry(ripples, BOX, rng=0, **settings)
    stages = result.stages
    assert list(stages) == ["stage", "nfev", "fun"]
    assert stages["nfev"].sum() == result.nfev
    assert stages["stage"][0] == ("models" if result.nfev == 5 else "design")
    assert len(set(stages["stage"])) == len(stages["stage"])
    assert stages["fun"].min() == result.fun or settings.get("noisy")


def test_stage_of_the_result_has_its_value():
    result = skmeta.minimize(ripples, BOX, maxfev=3000, rng=0)
    assert result.stages["fun"][result.stages["stage"] == result.stage] == result.fun
    assert np.ptp(result.stages["fun"]) > 1


def test_log_has_each_search_and_the_reason(caplog):
    with caplog.at_level(logging.DEBUG, "skmeta"):
        result = skmeta.minimize(bowl, BOX, rng=0)
    *searches, last = caplog.records
    assert {record.levelname for record in searches} == {"DEBUG"}
    words = [record.getMessage().split()[:2] for record in searches]
    assert [verb for _, verb in words] == ["starts", "ends"] * (len(words) // 2)
    assert {name for name, _ in words} == set(spent_by(result))
    assert last.levelname == "INFO"
    assert last.getMessage() == f"Stopped after {result.nfev} points. {result.message}"


def test_no_handler_is_installed():
    skmeta.minimize(bowl, BOX, maxfev=20, rng=0)
    assert not logging.getLogger("skmeta").handlers
