"""The data of `curve_fit`, checked, and a model's weighted residuals on them."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg

from skmeta._api.fitting.model import Model
from skmeta._api.fitting.predictors import Predictors, Trial, numbers_of
from skmeta._core.arrays import LARGEST_ROOT, LEAST_ROOT, Array
from skmeta._core.floats import is_strict
from skmeta._core.tables import without_na
from skmeta._core.validation import check_flag, check_reals
from skmeta._execution.derivatives import dense
from skmeta._problem.constraints import ReturnError, ShortReturnError, as_array


class Data:
    """Holds the observations that count: those that are neither masked nor omitted."""

    def __init__(
        self,
        xdata: Any,
        ydata: Any,
        sigma: Any,
        check_finite: Any = None,
        nan_policy: Any = None,
        trials: Iterable[Trial] = (),
    ) -> None:
        """Where `xdata` has gaps, `trials` of the model show whether those matter."""
        if nan_policy == "propagate":
            raise ValueError("`nan_policy='propagate'` is not supported by this function.")
        if nan_policy not in (None, "raise", "omit"):
            raise ValueError(
                f"nan_policy must be one of {{None, 'raise', 'omit'}}, got {nan_policy!r}."
            )
        strict = (
            nan_policy is None
            if check_finite is None
            else check_flag("check_finite", check_finite)
        )
        self.ydata, dropped = numbers_of("ydata", ydata)
        if not self.ydata.size:
            raise ValueError("ydata is empty.")
        predictors = Predictors(xdata, trials)
        # What the model gets, and the same for the observations that count.
        self.inputs = self.xdata = predictors.given
        self.shape = self.ydata.shape  # of the model's values
        self._kept: Array | None = None  # of those
        self.sigma: Array | None
        self.sigma, unknown = (
            (None, dropped) if sigma is None else _read_sigma(sigma, self.ydata)
        )
        dropped = dropped | unknown
        numbers, masked = predictors.numbers, predictors.masked
        if nan_policy == "omit" and not strict:
            dropped |= np.isnan(self.ydata)
            masked = masked | np.isnan(numbers)
        aligned = (
            bool(self.shape) and masked.shape[masked.ndim - len(self.shape) :] == self.shape
        )
        gaps: Any = np.zeros(self.shape, bool)
        if aligned:
            unusable = masked | (~np.isfinite(numbers) & dropped)
            gaps = unusable.reshape(-1, *self.shape).any(axis=0)
            dropped = dropped | gaps
            masked = np.broadcast_to(gaps, masked.shape)
        if strict or nan_policy is not None:
            opening = "" if strict else "The input contains nan values: "
            if not predictors.copes:
                seen = (numbers.T, masked.T) if predictors.by_rows else (numbers, masked)
                _refuse_gaps(opening, "xdata", *seen)
            _refuse_gaps(opening, "ydata", self.ydata, dropped)
        if dropped.any():
            self._drop(dropped)
            if aligned and len(self.shape) == 1:
                # A model with memory needs every input, even where nothing was observed.
                self.xdata = predictors.take(~dropped)
                self.inputs = predictors.take(~gaps) if gaps.any() else self.inputs
                self._kept = ~dropped[~gaps]
                self.shape = self._kept.shape
        elif numbers.ndim == self.ydata.ndim == 1:
            _check_lengths(len(numbers), len(self.ydata))
        # Standard deviations, or the lower Cholesky factor of a covariance matrix.
        self.weights = None if self.sigma is None else _weights(self.sigma, self.ydata)
        self._check_size()
        # A model's values of this type and of the right shape need no conversion.
        plain = self._kept is None and self.ydata.dtype == float
        self._usual_type = np.dtype(float) if plain else None

    def _check_size(self) -> None:
        with np.errstate(all="ignore"):
            size = np.fmax.reduce(np.abs(self._weigh(self.ydata.ravel())))
        if 0 < size < LEAST_ROOT or LARGEST_ROOT < size < np.inf:
            raise ValueError(
                f"ydata, over any sigma, has the size {size:.0e}, whose square no float "
                "holds. Use other units, or give a sigma of the data's size."
            )

    def _drop(self, dropped: Array) -> None:
        self._kept = kept = ~dropped
        if not kept.any():
            raise ValueError("ydata has no observation that is not masked or omitted.")
        if self.sigma is not None and self.sigma.size > 1:
            flat = kept.ravel()
            matrix = self.sigma.size > kept.size
            self.sigma = (
                self.sigma[np.ix_(flat, flat)] if matrix else self.sigma.ravel()[flat]
            )
        self.ydata = self.ydata[kept]

    def observed(self, predicted: Any) -> Array:
        """Return the model's values at the observations that count."""
        values = as_array(predicted)
        kinds = "fiubc" if self.ydata.dtype.kind == "c" else "fiub"
        numeric = values.dtype.kind in kinds
        if not numeric or (self.shape and values.shape != self.shape):
            values = self._broadcast(values, numeric=numeric)
        return values if self._kept is None else values[self._kept]

    def _broadcast(self, values: Array, *, numeric: bool) -> Array:
        with suppress(ValueError):
            if numeric:
                # A column would broadcast against a row, and give a square of residuals.
                return np.broadcast_to(values, self.shape)
        real = "real " * (self.ydata.dtype.kind != "c")
        message = (
            f"f must return {real}numbers of ydata's shape, {self.shape}; got "
            f"{values.dtype} of shape {values.shape}."
        )
        if numeric and values.ndim == len(self.shape) and values.size < np.prod(self.shape):
            raise ShortReturnError(
                f"{message} If a solver in f has given up, pass on_error='skip' to go on "
                "without such points."
            )
        raise ReturnError(message)

    def residuals(self, predicted: Any) -> Array:
        """Return ``(predicted - ydata) / sigma``, or its like for a covariance matrix."""
        usual = type(predicted) is np.ndarray and predicted.dtype is self._usual_type
        if not (usual and predicted.shape == self.shape):
            predicted = self.observed(predicted)
        differences: Array = (predicted - self.ydata).ravel()
        return differences if usual and self.weights is None else self._weigh(differences)

    def jacobian(self, returned: Any, count: int) -> Array:
        """Return the residuals' Jacobian, given the model's for `count` parameters."""
        given = as_array(dense(returned))
        rows = int(np.prod(self.shape)) if self.shape else len(given)
        if given.dtype.kind not in "fiubc" or given.shape != (rows, count):
            raise ReturnError(
                f"jac must return shape {(rows, count)}, a row for each observation; "
                f"got {given.shape}."
            )
        return self._weigh(given if self._kept is None else given[self._kept.ravel()])

    def _weigh(self, values: Array) -> Array:
        if self.weights is not None and self.weights.ndim == 1:
            values = (values.T / self.weights).T
        elif self.weights is not None:
            values = linalg.solve_triangular(
                self.weights, values, lower=True, check_finite=False
            )
        return (
            np.concatenate((values.real, values.imag))
            if self.ydata.dtype.kind == "c"
            else values
        )

    def predictions(self, residuals: Array) -> Array:
        """Return the model's values that gave these residuals."""
        if self.ydata.dtype.kind == "c":
            real, imaginary = np.split(residuals, 2)
            residuals = real + 1j * imaginary
        if self.weights is not None:
            residuals = (
                self.weights * residuals
                if self.weights.ndim == 1
                else self.weights @ residuals
            )
        values: Array = self.ydata + residuals.reshape(self.ydata.shape or -1)
        return values


class CurveResiduals:
    """A function of the parameters, as one row."""

    def __init__(self, model: Model, data: Data, jac: Callable[..., Any] | None) -> None:
        self._model = model
        self._data = data
        self._jac = jac
        self._strict = is_strict()  # otherwise the whole call is quiet

    def __call__(self, row: Array) -> Array:
        predicted = self._model.call(self._model.f, self._data.inputs, row)
        if not self._strict:
            return self._data.residuals(predicted)
        with np.errstate(all="ignore"):
            return self._data.residuals(predicted)

    def best_fit(self, row: Array, residuals: Array) -> Array:
        """Return the model's values. Only an infinite `sigma` makes that take a call."""
        data = self._data
        with np.errstate(all="ignore"):
            if data.weights is None or np.isfinite(data.weights).all():
                return data.predictions(residuals)
            return np.array(
                data.observed(self._model.call(self._model.f, data.inputs, row))
            )

    def jacobian(self, row: Array) -> Array:
        assert self._jac is not None
        returned = self._model.call(self._jac, self._data.inputs, row)
        with np.errstate(all="ignore"):
            return self._data.jacobian(returned, len(row))


def _check_lengths(xs: int, ys: int) -> None:
    """A model may take bin edges, or return several curves one after another."""
    if xs < ys and (not xs or ys % xs):
        raise ValueError(f"xdata has {xs} values, but ydata has {ys}.")


def _refuse_gaps(opening: str, name: str, values: Array, dropped: Array) -> None:
    faulty = np.atleast_1d(~(np.isfinite(values) | dropped))
    if faulty.any():
        place = ", ".join(map(str, np.argwhere(faulty)[0]))
        raise ValueError(
            f"{opening}{name} must be finite, but {name}[{place}] is NaN or infinite. Drop "
            "such observations first, or pass nan_policy='omit' for NaN."
        )


def _read_sigma(sigma: Any, ydata: Array) -> tuple[Array, Array]:
    """Return it, and the observations at which it is masked."""
    values = check_reals(
        "sigma", np.ma.getdata(sigma) if np.ma.isMaskedArray(sigma) else without_na(sigma)
    )
    count = ydata.size
    if values.shape in (ydata.shape, (count,)):
        return values, np.ma.getmaskarray(np.ma.asarray(sigma)).reshape(ydata.shape)
    if values.size != 1 and values.shape != (count, count):
        raise ValueError(
            f"sigma must be a number, or have shape {ydata.shape} or {(count, count)} to "
            f"match ydata; got {values.shape}."
        )
    return values, np.zeros(ydata.shape, bool)


def _weights(sigma: Array, ydata: Array) -> Array:
    """As in SciPy, a deviation's sign has no effect, and infinity gives no weight."""
    if sigma.size <= ydata.size:
        if not (np.abs(sigma) > 0).all():
            raise ValueError("sigma must be positive, or at least neither zero nor NaN.")
        if np.isinf(sigma).all():
            raise ValueError("sigma must be finite for some observation.")
        return np.resize(np.abs(sigma), ydata.size)
    if not np.isfinite(sigma).all():
        raise ValueError("sigma, a covariance matrix, must be finite.")
    try:
        return np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        raise ValueError("sigma, a covariance matrix, must be positive definite.") from None
