"""The data of `curve_fit`, checked, and a model's weighted residuals on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from skmeta._api.fitting.model import Model
from skmeta._core.arrays import Array
from skmeta._core.validation import check_flag, check_reals
from skmeta._execution.derivatives import dense
from skmeta._problem.constraints import ReturnError, as_array


class Data:
    """Holds the observations that count: those that are neither masked nor omitted."""

    def __init__(
        self,
        xdata: Any,
        ydata: Any,
        sigma: Any,
        check_finite: Any = None,
        nan_policy: Any = None,
    ) -> None:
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
        self.ydata, dropped = _numbers("ydata", ydata)
        if not self.ydata.size:
            raise ValueError("ydata is empty.")
        self.xdata, numbers, masked = _read_xdata(xdata)
        self.shape = self.ydata.shape  # of the model's values
        self._kept: Array | None = None  # of those, if xdata could not be cut down
        self.sigma: Array | None
        self.sigma, unknown = (
            (None, dropped) if sigma is None else _read_sigma(sigma, self.ydata)
        )
        dropped = dropped | unknown
        omit = nan_policy == "omit" and not strict
        if omit:
            dropped |= np.isnan(self.ydata)
            masked = masked | np.isnan(numbers)
        # The observations of a frame are its rows, and those of an array its last axes.
        frame = hasattr(self.xdata, "select_dtypes")
        masked = masked.T if frame else masked
        aligned = (
            bool(self.shape) and masked.shape[masked.ndim - len(self.shape) :] == self.shape
        )
        if aligned:
            dropped = dropped | masked.reshape(-1, *self.shape).any(axis=0)
            masked = np.broadcast_to(dropped, masked.shape)
        if strict or nan_policy is not None:
            opening = "" if strict else "The input contains nan values: "
            _refuse_gaps(opening, "xdata", numbers, masked.T if frame else masked)
            _refuse_gaps(opening, "ydata", self.ydata, dropped)
        if dropped.any():
            self._drop(dropped, aligned=aligned and len(self.shape) == 1)
        elif numbers.ndim == self.ydata.ndim == 1:
            _check_lengths(len(numbers), len(self.ydata))
        # Standard deviations, or the lower Cholesky factor of a covariance matrix.
        self.weights = None if self.sigma is None else _weights(self.sigma, self.ydata)

    def _drop(self, dropped: Array, *, aligned: bool) -> None:
        kept = ~dropped
        if not kept.any():
            raise ValueError("ydata has no observation that is not masked or omitted.")
        if self.sigma is not None and self.sigma.size > 1:
            flat = kept.ravel()
            matrix = self.sigma.size > kept.size
            self.sigma = (
                self.sigma[np.ix_(flat, flat)] if matrix else self.sigma.ravel()[flat]
            )
        self.ydata = self.ydata[kept]
        if aligned:
            plain = isinstance(self.xdata, np.ndarray)
            self.xdata = self.xdata[..., kept] if plain else self.xdata[kept]
            self.shape = self.ydata.shape
        else:
            self._kept = kept

    def residuals(self, predicted: Any) -> Array:
        """Return ``(predicted - ydata) / sigma``, or its like for a covariance matrix."""
        values = as_array(predicted)
        kinds = "fiubc" if self.ydata.dtype.kind == "c" else "fiub"
        if values.dtype.kind not in kinds or (
            self.shape and values.shape not in (self.shape, ())
        ):
            raise ReturnError(
                f"f must return {'real ' * ('c' not in kinds)}numbers of ydata's shape, "
                f"{self.shape}; got {values.dtype} of shape {values.shape}."
            )
        if self._kept is not None and values.ndim:
            values = values[self._kept]
        return self._weigh((values - self.ydata).ravel())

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

    def __call__(self, row: Array) -> Array:
        predicted = self._model.call(self._model.f, self._data.xdata, row)
        with np.errstate(all="ignore"):
            return self._data.residuals(predicted)

    def jacobian(self, row: Array) -> Array:
        assert self._jac is not None
        returned = self._model.call(self._jac, self._data.xdata, row)
        with np.errstate(all="ignore"):
            return self._data.jacobian(returned, len(row))


def _numbers(name: str, given: Any) -> tuple[Array, Array]:
    """Return a new array of floats or of complex numbers, and where it is masked."""
    plain = given.data if isinstance(given, np.ma.MaskedArray) else given
    complex_ = as_array(plain).dtype.kind == "c"
    values = np.array(plain, dtype=complex) if complex_ else check_reals(name, plain)
    return values, np.ma.getmaskarray(given if plain is not given else values)


def _read_xdata(xdata: Any) -> tuple[Any, Array, Array]:
    """Return what the model gets, its numbers, and where those are masked.

    Sequences and columns of numbers become arrays. Other objects stay as they are.
    """
    if hasattr(xdata, "select_dtypes"):
        return xdata, *_numbers("xdata", xdata.select_dtypes("number"))
    if isinstance(xdata, list | tuple) or hasattr(xdata, "__array__"):
        values = as_array(np.ma.getdata(xdata) if np.ma.isMaskedArray(xdata) else xdata)
        if values.dtype.kind in "fiubc" or _holds_numbers(values):
            numbers, masked = _numbers("xdata", xdata)
            return numbers, numbers, masked
        # Dates, say.
        shape = values.shape
        plain = values if isinstance(xdata, list | tuple) and shape else xdata
        return plain, np.where(values != values, np.nan, 0.0), np.zeros(shape, bool)
    return xdata, np.zeros(()), np.zeros((), bool)


def _holds_numbers(values: Array) -> bool:
    """Text, or None for a gap, may stand among them."""
    if values.dtype.kind not in "OU" or not values.ndim:
        return False
    try:
        values.astype(float)
    except (TypeError, ValueError):
        return False
    return True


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
        "sigma", np.ma.getdata(sigma) if np.ma.isMaskedArray(sigma) else sigma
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
    if not np.isfinite(sigma).all():
        raise ValueError("sigma must be finite.")
    if sigma.size <= ydata.size:
        if not (sigma > 0).all():
            raise ValueError("sigma must be positive.")
        return np.resize(sigma, ydata.size)
    try:
        return np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        raise ValueError("sigma, a covariance matrix, must be positive definite.") from None
