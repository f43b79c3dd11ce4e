"""`fit` and `curve_fit`: a global fit of a model to data, with its errors."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from skmeta._api.fitting import conventions
from skmeta._api.fitting.bounds import as_table
from skmeta._api.fitting.data import CurveResiduals, Data
from skmeta._api.fitting.model import Model
from skmeta._api.fitting.predictors import Trial
from skmeta._api.fitting.solving import DEFAULTS, Curve, fit_residuals
from skmeta._api.keywords import check_keywords
from skmeta._api.statement import Statement, parse_statement, refuse_numbered
from skmeta._core.alerts import warn
from skmeta._core.public import public
from skmeta._core.validation import check_flag, check_integer
from skmeta._problem.loss import parse_loss
from skmeta._run.results.result import Result, details_of, keep_details

_TRIALS = 5  # of a model, to find parameters at which it does not overflow
_SETTINGS = (
    *(DEFAULTS.keys() - {"args", "x0", "vectorized"}),
    *("max_nfev", "col_deriv", "verbose", *conventions.LOCAL_SETTINGS),
    *("p0", "sigma", "absolute_sigma", "check_finite", "nan_policy", "method", "jac"),
    *("loss", "f_scale", "intervals"),
)


@public()
def fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    bounds: Any = None,
    *,
    p0: ArrayLike | Mapping[str, Any] | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    intervals: float | None = None,
    check_finite: bool | None = None,
    nan_policy: str | None = None,
    method: str | None = "auto",
    jac: Callable[..., Any] | str | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    **settings: Any,
) -> Result:
    """Fit a model to data with no first guess, and say how far the fit can be trusted.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *parameters)``. It returns an array of `ydata`'s shape. The
        parameters get their names from its signature.
    xdata : array_like or object
        Lists and arrays of numbers become arrays of floats. Anything else, such as a
        series, a data frame, labels or dates, reaches `f` as it is.
    ydata : array_like
        The observations, real or complex. Masked ones are left out of the residuals.
    bounds : dict, (lower, upper) or scipy.optimize.Bounds, optional
        A dict of ranges by name, as in `minimize`. A parameter that it lacks keeps its
        default, or is unbounded if it has none. Or else as in
        `scipy.optimize.curve_fit`: each side is one number, or one for each parameter.
        Ranges may span many decades.
    p0 : array_like or dict, optional
        A guess, from which the first descent starts. Of fits that are equally good, the
        one nearest to it is returned. Without it, an unbounded parameter starts at 1.
    sigma : float or array_like, optional
        The standard deviations of `ydata`, or its covariance matrix. An infinite one
        gives its observation no weight.
    absolute_sigma : bool, default False
        If true, `sigma` is taken as it is. If false only its proportions matter, and
        the errors are scaled to the scatter of the residuals.
    intervals : float, optional
        The level of profile-likelihood intervals, such as 0.95.
    check_finite : bool, optional
        Whether NaN or infinity in the data is an error. It is, unless there is a
        `nan_policy`.
    nan_policy : {None, "raise", "omit"}, optional
        With ``"omit"``, observations that hold NaN are left out. `f` still gets their
        `xdata`, unless the gap is there. Columns of a frame that `f` never reads do not
        count; one call of `f` for each column with gaps shows which those are.
    method : str, default "auto"
        One of `methods`. SciPy's ``"lm"``, ``"trf"`` and ``"dogbox"`` mean ``"auto"``.
    jac : callable, optional
        The model's derivatives, ``jac(xdata, *parameters) -> array of shape (m, n)``.
    loss, f_scale
        A robust loss, as in `least_squares`.
    **settings
        Any keyword of `least_squares` except ``args``, ``x0`` and ``vectorized``.
        ``max_nfev`` is a cap on the points, and so is ``maxfev`` without `bounds`. SciPy's
        ``ftol`` and its kin are accepted, and have no effect.

    Returns
    -------
    Result
        The fields of `least_squares`, with ``params``, and for `skmeta.plot.fit` the
        ``xdata``, ``ydata`` and ``sigma`` that were used and the curve ``best_fit``.

    Raises
    ------
    RuntimeError
        If no feasible point with finite residuals was found, or a parameter ran away
        on an open side. Its ``result`` holds the run.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If a parameter ends on a bound or is undetermined, if a rival fit is statistically
        as good, or if a limit ended the search before a descent had converged.

    Examples
    --------
    >>> import numpy as np
    >>> import skmeta
    >>> def decay(t, size, lifetime):
    ...     return size * np.exp(-t / lifetime)
    >>> t = np.linspace(0, 2e-6, 20)
    >>> counts = decay(t, 3e4, 5e-7) + 100 * np.cos(1e13 * t**1.7)
    >>> ranges = {"size": (0, 1e9), "lifetime": (1e-12, 1)}
    >>> result = skmeta.fit(decay, t, counts, ranges, intervals=0.95, rng=0)
    >>> low, high = result.intervals[1]
    >>> bool(low < 5e-7 < high), f"{result.params['lifetime']:.2g}"
    (True, '5e-07')
    """
    check_keywords("fit", settings, _SETTINGS)
    model = Model(f, bounds, p0)
    statement = _statement(model, settings)
    data = Data(xdata, ydata, sigma, check_finite, nan_policy, _trials(model, statement))
    local = isinstance(method, str) and method in conventions.LOCAL_METHODS
    if method == "lm" and np.isfinite(model.pairs).any():
        raise ValueError("method='lm' takes no bounds. Leave the method out, or use 'trf'.")
    if settings.pop("col_deriv", False) and callable(jac):
        jac = partial(conventions.transposed, jac)
    residuals = CurveResiduals(model, data, jac if callable(jac) else None)
    wrap = conventions.LastCall if method == "lm" else lambda function: function
    curve = Curve(
        statement,
        model.guess,
        (data.xdata, data.ydata, data.weights),
        check_flag("absolute_sigma", absolute_sigma),
        _take_scipys_settings(settings, bounded=bounds is not None),
    )
    result = fit_residuals(
        wrap(residuals),
        None,
        "auto" if local or method is None else method,
        wrap(residuals.jacobian) if callable(jac) else jac,
        parse_loss(loss, f_scale),
        intervals,
        settings,
        curve,
    )
    usable = np.isfinite(result.cost) and not result.get("maxcv", 0)
    if not usable or len(statement.space.beyond_reach(result.x)):
        error = RuntimeError(f"Optimal parameters not found: {result.message}")
        vars(error)["result"] = result
        raise error
    result.update(xdata=data.xdata, ydata=data.ydata, sigma=data.sigma)
    result.best_fit = residuals.best_fit(result.x, result.fun)
    doubts = _with_hints(details_of(result)["doubts"], bounds, model)
    keep_details(result, {"doubts": doubts, "keywords": model.by_keyword})
    for text in doubts.values():
        warn(text, OptimizeWarning)
    return result


@public()
@conventions.refusing_bounds_as_p0
def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | Mapping[str, Any] | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = None,
    method: str | None = "auto",
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **settings: Any,
) -> tuple[Any, ...]:
    """Fit a model to data, as `scipy.optimize.curve_fit` does, but globally.

    Parameters
    ----------
    f, xdata, ydata, p0, sigma, absolute_sigma, check_finite, bounds, method, jac
        As in `fit`, which also lists the errors and warnings, but in SciPy's order. A dict,
        or several guesses, must be given by keyword.
    full_output : bool, default False
        Whether to return three more values.
    nan_policy
        As in `fit`.
    **settings
        Any other keyword of `fit`. As in SciPy, a ``callback`` gets the best parameters so
        far, unless its argument is called ``intermediate_result``.

    Returns
    -------
    popt : ndarray of shape (n,)
        The best parameters.
    pcov : ndarray of shape (n, n)
        Their covariance, by SciPy's formula. Its rows are zero for fixed and discrete
        parameters, and infinite for undetermined ones.
    infodict : Result
        With `full_output`: the whole result of `fit`, and SciPy's ``fvec``, ``fjac``,
        ``ipvt`` and ``qtf``.
    mesg : str
        With `full_output`: why the search ended.
    ier : int
        With `full_output`: 1, or 5 if a limit ended the search too soon.

    Examples
    --------
    >>> import numpy as np
    >>> import skmeta
    >>> def decay(t, size, lifetime):
    ...     return size * np.exp(-t / lifetime)
    >>> t = np.linspace(0, 2e-6, 20)
    >>> counts = decay(t, 3e4, 5e-7)
    >>> popt, pcov = skmeta.curve_fit(decay, t, counts, bounds=(1e-12, 1e9), rng=0)
    >>> print(*(f"{value:.5g}" for value in popt))
    30000 5e-07
    """
    check_keywords("curve_fit", settings, [*_SETTINGS, "full_output"])
    full_output = check_flag("full_output", full_output)
    settings["callback"] = conventions.with_point(settings.get("callback"), always=True)
    result = fit(
        f,
        xdata,
        ydata,
        bounds,
        p0=np.ravel(p0) if isinstance(p0, np.ndarray) else p0,
        sigma=sigma,
        absolute_sigma=absolute_sigma,
        check_finite=check_finite,
        nan_policy=nan_policy,
        method=method,
        jac=jac,
        **settings,
    )
    if not full_output:
        return result.x, result.cov
    conventions.add_minpacks_fields(result)
    unfinished = "unfinished" in details_of(result)["doubts"]
    return result.x, result.cov, result, result.message, 5 if unfinished else 1


def _trials(model: Model, statement: Statement) -> Iterator[Trial]:
    """Yield the model at any guess, and then at a few other parameters."""
    starts = () if statement.x0 is None else statement.x0
    for row in (*starts, *statement.space.scattered(_TRIALS)):
        yield partial(model.call, model.f, row=row)


def _statement(model: Model, settings: dict[str, Any]) -> Statement:
    """Check the variables as `minimize` does, but call the guess by its name here."""
    typed = {key: settings.get(key) for key in ("integrality", "discrete")}
    if model.forms is not None:
        refuse_numbered(**typed)
    stated: dict[str, Any] = typed | {
        "scale": settings.get("scale", "auto"),
        "bounds": model.pairs,
    }

    def statement(start: Any, constraints: Any = (), *, snap: bool = False) -> Statement:
        arguments = stated | {"x0": start, "constraints": constraints}
        return parse_statement(arguments, forms=model.forms, labels=model.names, snap=snap)

    try:
        start = model.start
        if start is not None and (model.guess is None or np.isnan(model.guess).any()):
            # Our own part of the start has to suit integers and catalogues.
            ours = np.isnan(np.nan if model.guess is None else model.guess)
            space = statement(start, snap=True).variables
            start = np.where(ours, space.nearest(start), start)
        return statement(start, settings.get("constraints"))
    except ValueError as error:
        text = str(error).replace("x0:", "p0:").replace("x0 ", "p0 ")
        if "outside its bounds" in text:
            text += " Initial guess is outside of provided bounds."
        raise ValueError(text) from None


def _take_scipys_settings(settings: dict[str, Any], *, bounded: bool) -> int | None:
    """Remove them, and return the cap on the points."""
    for name in conventions.LOCAL_SETTINGS:
        settings.pop(name, None)
    settings.setdefault("progress", bool(settings.get("verbose")))
    settings.pop("verbose", None)
    caps = {"max_nfev": settings.pop("max_nfev", None)}
    if not bounded:
        # To SciPy, zero means its default.
        caps["maxfev"] = settings.pop("maxfev", None) or None
    return min(
        (check_integer(*cap) for cap in caps.items() if cap[1] is not None), default=None
    )


def _with_hints(doubts: dict[str, str], bounds: Any, model: Model) -> dict[str, str]:
    """Where a fit ends on a bound, ask whether the bounds were meant as something else."""
    table = as_table(bounds)
    if "bound" not in doubts or table is None or table.shape != (2, 2):
        return doubts
    pairs = zip(model.names, model.pairs.tolist(), strict=True)
    reading = " and ".join(
        f"{name!r} from {low:g} to {high:g}" for name, (low, high) in pairs
    )
    hint = f"bounds was read as (all lower, all upper): {reading}. A dict leaves no doubt."
    return doubts | {"bound": f"{doubts['bound']} {hint}"}
