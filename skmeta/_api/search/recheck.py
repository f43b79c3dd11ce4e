"""Making one stored fit again, if the code behind its score has changed."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skmeta._api.agreement import AGREES, Agreement
from skmeta._api.provenance import THOROUGH, Provenance
from skmeta._api.search.fits import FitLog, Fitter
from skmeta._api.search.space import ParameterSpace
from skmeta._core.arrays import Array
from skmeta._core.fingerprint import code_of


def provenance_of(search: Any) -> Provenance:
    """A scorer's attributes and the estimator's parameters have a fingerprint already."""
    scoring = search.scoring
    scorers = scoring.values() if isinstance(scoring, Mapping) else [scoring]
    followed = [each if inspect.isroutine(each) else _code_in(each) for each in scorers]
    return Provenance(followed, (), code_of(search.estimator), [], THOROUGH)


def _code_in(scorer: Any) -> Any:
    """`make_scorer` and `partial` wrap a function. Other scorers have it in their class."""
    return getattr(scorer, "_score_func", getattr(scorer, "func", type(scorer)))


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
