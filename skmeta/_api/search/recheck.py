"""Making one stored fit again, if the code behind its score has changed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmeta._api.agreement import AGREES, Agreement
from skmeta._api.provenance import THOROUGH, Provenance
from skmeta._api.search.fits import FitLog, Fitter
from skmeta._api.search.space import ParameterSpace
from skmeta._core.arrays import Array
from skmeta._run.checkpoint import code_of


def provenance_of(search: Any) -> Provenance:
    """The estimator's parameters have a fingerprint already, but for their code."""
    return Provenance(search.scoring, (), code_of(search.estimator), [], THOROUGH)


def recheck(
    owner: str,
    log: FitLog,
    fitter: Fitter,
    space: ParameterSpace,
    parallel: Callable[..., Any],
) -> None:
    """Refuse the fits in the log unless one of them gives its scores again."""
    stored = [each for each in log.entries() if np.isfinite(_scores(each[2])).all()]
    if not stored:
        return
    # The best fits may be perfect by any scorer.
    row, split, fit = sorted(stored, key=lambda each: log.score(*each[:2]))[
        len(stored) // 2
    ]

    def again() -> Array:
        ((_, fresh),) = parallel([fitter.job(space.params(row), (0, split), 1, {})])
        return _scores(fresh)

    then, now = _scores(fit), again()
    agreement = Agreement(np.zeros((1, 0)), then[None], np.zeros(0, int))
    if (
        len(now) != len(then)
        or (
            agreement.matches(0, now, again, np.eye(len(then), dtype=bool)).diagonal()
            > AGREES
        ).any()
    ):
        raise ValueError(
            f"{owner} is from another problem: the code of the scoring or the estimator "
            f"has changed, and {space.params(row)} now scores {now.tolist()} on split "
            f"{split}, and not {then.tolist()}."
        )


def _scores(fit: Any) -> Array:
    scores = fit["test_scores"]
    return np.array(list(scores.values()) if isinstance(scores, dict) else [scores], float)
