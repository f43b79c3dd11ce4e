"""`MetaSearchCV`: scikit-learn's search interface over the library's run."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from numbers import Integral, Real
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from joblib.parallel import get_active_backend
from scipy.optimize import OptimizeResult
from sklearn.base import _fit_context, clone, is_classifier
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection import check_cv
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import (
    _insert_error_scores,
    _warn_or_raise_about_fit_failures,
)
from sklearn.utils._param_validation import Interval
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import _check_method_params, indexable

from skmeta._api.search.checks import as_dicts, check_names, identity, stored_folds
from skmeta._api.search.space import ParameterSpace
from skmeta._api.search.tasks import Task, root_context
from skmeta._api.search.trials import Trials, guide_metric
from skmeta._core.public import public
from skmeta._core.validation import draw_seed
from skmeta._problem.formulation import Formulation
from skmeta._run.budget import Budget, Limits
from skmeta._run.checkpoint import Store, resume
from skmeta._run.progress import progress_bar
from skmeta._run.record import Record
from skmeta._run.result import Interrupted
from skmeta._run.run import Run
from skmeta._strategy.plan import Plan, parse_plan
from skmeta._strategy.screening import screen
from skmeta._strategy.solve import conclude, solve


@public()
class MetaSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Hyperparameter search that learns from the candidates it has tried.

    It takes the arguments of `~sklearn.model_selection.RandomizedSearchCV`, and has all
    of its attributes and methods. No candidate is fitted twice, and all are scored on
    the same folds.

    Parameters
    ----------
    estimator : estimator object
        The model to tune.
    param_distributions : dict or list of dicts
        Each parameter's list of values, or distribution. Lists of numbers are ordered;
        other choices are not. A list of dicts is a conditional space with one budget.
    method : str, default "auto"
        ``"auto"`` is evolution screened by a Gaussian process. Any other of
        `skmeta.methods` runs with its population sized to `n_iter`.
    n_iter : int, default 50
        Candidates to evaluate; fewer only if the space or the time runs out.
    scoring : str, callable, list, tuple or dict, optional
        As in scikit-learn. With several metrics, `refit` names the one that guides.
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
        Seeds the search. NumPy's global state is never used.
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
        it was cut off.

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
        "n_iter": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state", np.random.Generator, np.random.SeedSequence],
        "batch_size": [Interval(Integral, 1, 10**6, closed="both"), None],
        "initial_params": [dict, list, tuple, None],
        "param_constraint": [callable, None],
        "max_time": [Interval(Real, 0, np.inf, closed="both"), None],
        "progress": ["boolean"],
        "checkpoint": [str, os.PathLike, None],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        method: str = "auto",
        n_iter: int = 50,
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

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> from skmeta import MetaSearchCV
        >>> search = MetaSearchCV(Ridge(), {"alpha": [0.1, 10.0]}, cv=2)
        >>> search.fit([[0], [1], [2], [3]], [0, 1, 2, 3]).best_params_
        {'alpha': 0.1}
        """
        for stale in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, stale)
        scorers, _ = self._get_scorers()
        if isinstance(scorers, _MultimetricScorer):
            guide_metric(self.refit, scorers._scorers)
        X, y = indexable(X, y)
        params = _check_method_params(X, params=params)
        context = root_context(self)
        routed = self._get_routed_params_for_fit(params)
        weights = params.get("sample_weight")
        data = {
            "X": X,
            "y": y,
            "metadata": None if weights is None else {"sample_weight": weights},
        }
        root = Task(self, context, routed.get("callback"), data)
        self._search(X, y, params, routed, scorers, root)
        if self.refit:
            self._refit(
                X, y, routed.estimator.fit, root.begin("refit-with-best-params", **data)
            )
        root.end()
        return self

    def _search(
        self, X: Any, y: Any, params: Any, routed: Any, scorers: Any, root: Task
    ) -> None:
        plan, seed = (
            parse_plan(self.method, None),
            draw_seed(self.random_state, "random_state"),
        )
        space = self._checked_space()
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        folds = list(splitter.split(X, y, **routed.splitter.split))
        if not folds:
            raise ValueError("cv yields no splits.")
        settings = {
            "scorer": scorers,
            "fit_params": routed.estimator.fit,
            "score_params": routed.scorer.score,
            "return_train_score": self.return_train_score,
            "return_times": True,
            "error_score": self.error_score,
            "verbose": self.verbose,
        }
        interrupted, store, task = False, None, root.begin("search", None)
        with ExitStack() as stack:
            if self.checkpoint is not None:
                problem = identity(self, splitter, folds, space, (X, y, params))
                store = stack.enter_context(Store(self.checkpoint, problem, seed))
                folds = stored_folds(store, splitter, folds)
            parallel = stack.enter_context(self._parallel())
            trials = Trials(self, (X, y), folds, space, settings, parallel, task, store)
            x0 = space.initial if len(space.initial) else None
            batch_size = self.batch_size or 1
            run = Run(
                Formulation(space),
                trials,
                Budget(Limits(self.n_iter), space.n),
                seed,
                x0=x0,
                batch_size=batch_size,
            )
            try:
                with ExitStack() as running:
                    if store is not None:
                        running.enter_context(resume(run, store))
                    if self.progress:
                        running.enter_context(progress_bar(run, _best_score, "candidate"))
                    choose_candidates(run, plan)
            except KeyboardInterrupt:
                interrupted = True
        if interrupted:
            self._interrupt(run, space, trials, scorers)
        task.end()
        self._publish(run, space, trials, scorers)

    def _checked_space(self) -> ParameterSpace:
        branches = as_dicts("param_distributions", self.param_distributions)
        initial = as_dicts("initial_params", self.initial_params)
        if not branches:
            raise ValueError("param_distributions is an empty list.")
        space = ParameterSpace(branches, initial, self.param_constraint)
        for branch in branches:
            check_names(self.estimator, "param_distributions", branch)
        for params, row in zip(initial, space.initial, strict=True):
            check_names(
                self.estimator, "initial_params", {k: [v] for k, v in params.items()}
            )
            if not space.admits(row):
                raise ValueError(f"param_constraint rejects the initial_params {params}.")
        return space

    def _parallel(self) -> Any:
        """Take each fit as it ends, where the backend can, so that none waits unsaved."""
        streams = getattr(get_active_backend()[0], "supports_return_generator", False)
        return Parallel(
            n_jobs=self.n_jobs,
            pre_dispatch=self.pre_dispatch,
            return_as="generator_unordered" if streams else "list",
        )

    def _publish(
        self, run: Run, space: ParameterSpace, trials: Trials, scorers: Any
    ) -> None:
        """Set the attributes that scikit-learn's searches have before their refit."""
        assert run.visited is not None
        rows, _ = run.visited.contents()
        if not len(rows):
            raise ValueError("param_constraint rejected every candidate that was drawn.")
        fits = [dict(fit) for row in rows for fit in trials.fits_of(row)]
        try:
            _warn_or_raise_about_fit_failures(fits, self.error_score)
        except ValueError as error:
            if self.checkpoint is not None:
                error.add_note(
                    "The checkpoint keeps these failures; delete it to try again."
                )
            raise
        if callable(self.scoring):
            _insert_error_scores(fits, self.error_score)
        self.n_splits_ = len(fits) // len(rows)
        self.multimetric_ = isinstance(fits[0]["test_scores"], dict)
        self.scorer_ = (
            scorers._scorers if isinstance(scorers, _MultimetricScorer) else scorers
        )
        with warnings.catch_warnings():
            if any(fit["fit_error"] for fit in fits):  # the warning above has said why
                warnings.filterwarnings(
                    "ignore", "One or more of the .* scores are non-finite"
                )
            results = self._format_results(
                list(map(space.params, rows)), self.n_splits_, fits
            )
        metric = self.refit if self.multimetric_ else "score"
        self.cv_results_ = results
        self.best_index_ = self._select_best_index(self.refit, metric, results)
        self.best_params_ = results["params"][self.best_index_]
        if not callable(self.refit):
            self.best_score_ = results[f"mean_test_{metric}"][self.best_index_]

    def _interrupt(
        self, run: Run, space: ParameterSpace, trials: Trials, scorers: Any
    ) -> NoReturn:
        result = OptimizeResult(success=False, x=None, fun=np.nan, nfev=run.budget.nfev)
        if run.record.feasible:
            self._publish(run, space, trials, scorers)
            result.update(
                x=self.best_params_, fun=run.record.fun, cv_results=self.cv_results_
            )
        raise Interrupted(result)

    def _refit(self, X: Any, y: Any, fit_params: dict[str, Any], task: Task) -> None:
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        started = time.perf_counter()
        with task.handed_to(best):
            best.fit(*((X,) if y is None else (X, y)), **fit_params)
        self.best_estimator_, self.refit_time_ = best, time.perf_counter() - started
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_
        task.end()


def _best_score(record: Record) -> str:
    return f"best score={-record.fun:.6g}"


def choose_candidates(run: Run, plan: Plan) -> None:
    """Spend a search's budget by the chosen method."""
    if plan.method == "auto":
        conclude(run, lambda: screen(run))
        return
    size = max(4, min(round(1.4 * run.budget.points**0.5), 50))
    solve(run, parse_plan(plan.method, {"population": size + -size % run.batch_size}))
