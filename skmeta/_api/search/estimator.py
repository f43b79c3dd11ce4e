"""`MetaSearchCV`: scikit-learn's search interface over the library's run."""

import copy
import os
import time
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.base import _fit_context, clone
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils._param_validation import Interval
from sklearn.utils.validation import _check_method_params, indexable

from skmeta._api.search.checks import DEFAULT_CANDIDATES, guide_metric
from skmeta._api.search.driver import Outcome, run_search
from skmeta._api.search.results import best_attributes, cv_attributes
from skmeta._api.search.tasks import CallbackTask, root_context
from skmeta._api.search.warm import Past
from skmeta._core.public import public
from skmeta._run.results.result import Interrupted

# A larger batch is a mistake: all of its candidates are drawn before any is fitted.
_MOST_BATCH_SIZE = 10**6


@public()
class MetaSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Hyperparameter search that learns from the candidates it has tried.

    It takes the arguments of `~sklearn.model_selection.RandomizedSearchCV`, and has all
    of its attributes and methods. No candidate is fitted twice, and all are scored on
    the same folds.

    Parameters
    ----------
    estimator : estimator object
        The model to tune. Without `initial_params`, ``"auto"`` starts from its current
        values, where they lie in the space.
    param_distributions : dict or list of dicts
        Each parameter's list of values, or distribution. Lists of numbers are ordered;
        other choices are not. A list of dicts gives model families that share one
        budget: each gets a fair start, and more while it could still win.
    method : str, default "auto"
        ``"auto"`` is evolution screened by a Gaussian process. Any other of
        `skmeta.methods` runs with its population sized to `n_iter`.
    n_iter : int or None, default 50
        Candidates to evaluate; fewer only if the space or the time runs out. With None
        the search goes on until `max_time`. A space that is smaller than a given number
        gives a warning.
    scoring : str, callable, list, tuple or dict, optional
        As in scikit-learn. With several metrics, see `guide`.
    n_jobs : int, optional
        Fits to run at once. It never changes the candidates.
    refit : bool, str or callable, default True
        Whether to fit the best candidate on all the data, as in scikit-learn.
    cv : int, splitter or iterable, optional
        As in scikit-learn. The data are split once.
    verbose : int, default 0
        How much to print.
    pre_dispatch : int or str, default "2*n_jobs"
        As in scikit-learn.
    random_state : None, int, Generator or RandomState, optional
        Seeds the search. With None, one seed is drawn from NumPy's global state.
    error_score : "raise" or float, default nan
        The score of a fit that fails.
    return_train_score : bool, default False
        Whether ``cv_results_`` has training scores too.
    batch_size : int, optional
        Candidates proposed at once; ``batch_size * n_splits`` fits can then run in
        parallel. By default ``"auto"`` proposes one at a time, which needs fewest fits.
    initial_params : dict or list of dicts, optional
        Candidates to try first, exactly as given. They count towards `n_iter`.
    param_constraint : callable, optional
        ``param_constraint(params) -> bool``. Rejected candidates cost nothing.
    max_time : float, optional
        Seconds after which no further candidate starts.
    progress : bool, default False
        Show a bar with the best score.
    checkpoint : path, optional
        A file that records every fit. The same search with the same file goes on where
        it was cut off. Searches on other data, as in a nested cross-validation, keep rows
        of their own in it.
    racing : bool, default False
        Skip a candidate's remaining folds once those so far show that it will not be the
        best. Skipped folds are NaN in ``cv_results_``, whose ``n_splits_fitted`` counts
        the others. Such a candidate's mean is an estimate, and it ranks after every
        complete one. The best candidate always has all its folds.
    guide : str, optional
        With several metrics, the one that steers the search; by default the one that
        `refit` names. It also picks the best candidate if `refit` is a bool.
    warm_start : bool, default False
        Let another `fit` keep the rows of the last one, also after the ranges changed.
        `n_iter` counts all rows, and one outside the new ranges is never the best. The
        data, folds, scoring and estimator must be the same. A `checkpoint` then serves
        any ranges and folds, and those of its fits that apply are used.

    Attributes
    ----------
    cv_results_ : dict of arrays
        One row per candidate, in the order tried.
    best_estimator_ : estimator
        The best candidate, fitted on all the data.
    best_params_ : dict
        Its parameters.
    best_score_ : float
        Its mean cross-validated score.
    best_index_ : int
        Its row in ``cv_results_``.
    n_splits_ : int
        The number of folds.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skmeta import MetaSearchCV
    >>> space = {"C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-4, 1)}
    >>> search = MetaSearchCV(SVC(), space, n_iter=20, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list, tuple],
        "method": [str],
        "n_iter": [Interval(Integral, 1, None, closed="left"), None],
        "random_state": ["random_state", np.random.Generator, np.random.SeedSequence],
        "batch_size": [Interval(Integral, 1, _MOST_BATCH_SIZE, closed="both"), None],
        "initial_params": [dict, list, tuple, None],
        "param_constraint": [callable, None],
        "max_time": [Interval(Real, 0, np.inf, closed="both"), None],
        "progress": ["boolean"],
        "checkpoint": [str, os.PathLike, None],
        "racing": ["boolean"],
        "guide": [str, None],
        "warm_start": ["boolean"],
    }

    # For searches that were pickled before these parameters existed.
    racing = False
    guide = None
    warm_start = False

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        method: str = "auto",
        n_iter: int | None = DEFAULT_CANDIDATES,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        batch_size: int | None = None,
        initial_params: Any = None,
        param_constraint: Callable[[dict[str, Any]], Any] | None = None,
        max_time: float | None = None,
        progress: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        racing: bool = False,
        guide: str | None = None,
        warm_start: bool = False,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.method = method
        self.n_iter = n_iter
        self.random_state = random_state
        self.batch_size = batch_size
        self.initial_params = initial_params
        self.param_constraint = param_constraint
        self.max_time = max_time
        self.progress = progress
        self.checkpoint = checkpoint
        self.racing = racing
        self.guide = guide
        self.warm_start = warm_start

    # BaseSearchCV.fit drops a batch whose fits all fail, loses every row on Ctrl-C and
    # cannot take stored rows, so this one drives the same parts itself.
    @_fit_context(prefer_skip_nested_validation=False)  # type: ignore[untyped-decorator]
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and then refit the best candidate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training data.
        y : array-like, optional
            Targets.
        **params : dict
            Passed to the estimator, the scorer and the splitter, as in scikit-learn.

        Returns
        -------
        self : MetaSearchCV
            The fitted search.

        Raises
        ------
        Interrupted
            On Ctrl-C. ``cv_results_`` and ``best_params_`` then hold the finished
            candidates, as does the exception's ``result``; there is no refit.
        OSError
            If the disk is full, say. Those two attributes are then set in the same way.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> from skmeta import MetaSearchCV
        >>> search = MetaSearchCV(Ridge(), {"alpha": [0.1, 10.0]}, cv=2)
        >>> search.fit([[0], [1], [2], [3]], [0, 1, 2, 3]).best_params_
        {'alpha': 0.1}
        """
        before = self._forget_fit()
        try:
            past = _past_of(before) if self.warm_start else None
            scorers, _ = self._get_scorers()
            X, y = indexable(X, y)
            params = _check_method_params(X, params=params)
            context = root_context(self)
            routed = self._get_routed_params_for_fit(params)
            weights = params.get("sample_weight")
            metadata = None if weights is None else {"sample_weight": weights}
            data = {"X": X, "y": y, "metadata": metadata}
            root = CallbackTask(self, context, routed.get("callback"), data)
            outcome = run_search(self, (X, y, params), routed, scorers, root, past)
        finally:
            # The best so far goes. A warm start that fails loses no earlier row.
            self._forget_fit()
            self._set_attributes(before if self.warm_start else {})
        if outcome.interruption is not None:
            self._raise_interrupted(outcome, scorers)
        self._set_results(outcome, scorers)
        if self.refit:
            task = root.begin("refit-with-best-params", **data)
            self._refit(X, y, routed.estimator.fit, task)
        root.end()
        return self

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score the best estimator, by the metric that `refit` or else `guide` names.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Test data.
        y : array-like, optional
            Targets.
        **params : dict
            Passed to the scorer, as in scikit-learn.

        Returns
        -------
        float
            The score.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> from skmeta import MetaSearchCV
        >>> X, y = [[0], [1], [2], [3]], [0, 1, 2, 3]
        >>> search = MetaSearchCV(Ridge(), {"alpha": [0.1, 10.0]}, cv=2).fit(X, y)
        >>> round(search.score(X, y), 2)
        1.0
        """
        named = copy.copy(self)
        if self.guide and self.refit and not isinstance(self.refit, str):
            named.refit = self.guide
        score: float = BaseSearchCV.score(named, X, y, **params)
        return score

    def _check_refit_for_multimetric(self, scores: Any) -> None:
        """Unlike scikit-learn's check, this lets `guide` stand in for a name in `refit`."""
        guide_metric(self, scores)

    def _forget_fit(self) -> dict[str, Any]:
        """Delete and return an earlier fit's attributes, so that none is left stale."""
        fitted = [name for name in vars(self) if name[-1] == "_" and name[0] != "_"]
        return {
            name: self.__dict__.pop(name) for name in {*fitted, "_past"} & {*vars(self)}
        }

    def _set_results(self, outcome: Outcome, scorers: Any) -> None:
        # In two steps, so that the scores are kept even if a callable `refit` raises.
        attributes = cv_attributes(self, outcome, scorers)
        self._forget_fit()
        self._set_attributes(attributes | {"_past": outcome.past})
        self._set_attributes(best_attributes(self, outcome))

    def _set_attributes(self, attributes: dict[str, Any]) -> None:
        for name, value in attributes.items():
            setattr(self, name, value)

    def _raise_interrupted(self, outcome: Outcome, scorers: Any) -> NoReturn:
        result = OptimizeResult(success=False, x=None, fun=np.nan, nfev=outcome.nfev)
        if outcome.fun is not None:
            self._set_results(outcome, scorers)
            result.update(x=self.best_params_, fun=outcome.fun, cv_results=self.cv_results_)
        if isinstance(outcome.interruption, OSError):
            raise outcome.interruption
        raise Interrupted(result)

    def _refit(
        self, X: Any, y: Any, fit_params: dict[str, Any], task: CallbackTask
    ) -> None:
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        data = (X,) if y is None else (X, y)
        started = time.perf_counter()
        with task.handed_to(best):
            best.fit(*data, **fit_params)
        self.best_estimator_ = best
        self.refit_time_ = time.perf_counter() - started
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_
        task.end()


def _past_of(attributes: dict[str, Any]) -> Past | None:
    if "cv_results_" in attributes and "_past" not in attributes:
        raise ValueError(
            "warm_start cannot go on from a search that an earlier release fitted, which "
            "kept no fingerprint of its data. Give its best candidates as initial_params "
            "to a clone."
        )
    return attributes.get("_past")
