"""The data of `curve_fit`, checked, and a model's weighted residuals on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from skmeta._core.arrays import Array
from skmeta._core.validation import check_reals
from skmeta._problem.constraints import ReturnError, as_array, unmasked


class CurveResiduals:
    """``(f(xdata, *parameters) - ydata) / sigma``, or its like for a covariance matrix."""

    def __init__(self, f: Callable[..., Any], xdata: Any, ydata: Any, sigma: Any) -> None:
        self._f = f
        self.ydata = _finite("ydata", ydata)
        if not self.ydata.size:
            raise ValueError("ydata is empty.")
        self.xdata = _check_xdata(xdata, self.ydata)
        # Standard deviations, or the lower Cholesky factor of a covariance matrix.
        self.sigma = None if sigma is None else _check_sigma(sigma, self.ydata)

    def __call__(self, parameters: Array) -> Array:
        predicted = as_array(self._f(self.xdata, *parameters))
        if predicted.dtype.kind not in "fiub" or predicted.shape not in (
            self.ydata.shape,
            (),
        ):
            raise ReturnError(
                f"f must return real numbers of ydata's shape, {self.ydata.shape}; got "
                f"{predicted.dtype} of shape {predicted.shape}."
            )
        with np.errstate(all="ignore"):
            return self._weigh((predicted - self.ydata).ravel())

    def jacobian(self, jac: Callable[..., Any], parameters: Array) -> Array:
        """Return the residuals' Jacobian, given the model's."""
        given = check_reals("What jac returns", jac(self.xdata, *parameters))
        shape = (self.ydata.size, len(parameters))
        if given.shape != shape:
            raise ReturnError(
                f"jac must return shape {shape}, a row for each observation; "
                f"got {given.shape}."
            )
        with np.errstate(all="ignore"):
            return self._weigh(given)

    def _weigh(self, values: Array) -> Array:
        if self.sigma is None:
            return values
        if self.sigma.ndim == 1:
            weighted: Array = (values.T / self.sigma).T
        else:
            weighted = linalg.solve_triangular(
                self.sigma, values, lower=True, check_finite=False
            )
        return weighted


def _finite(name: str, given: Any) -> Array:
    """Return a float array, or say where it first holds NaN, infinity or a masked value."""
    if isinstance(given, np.ma.MaskedArray):
        given = unmasked(given)
    values = check_reals(name, given)
    faulty = ~np.isfinite(np.atleast_1d(values))
    if faulty.any():
        place = ", ".join(map(str, np.argwhere(faulty)[0]))
        raise ValueError(
            f"{name} must be finite, but {name}[{place}] is NaN or infinite. Drop such "
            "observations first."
        )
    return values


def _check_xdata(xdata: Any, ydata: Array) -> Any:
    """Sequences and columns become float arrays. Other objects stay as they are."""
    if hasattr(xdata, "select_dtypes"):
        _finite("xdata", xdata.select_dtypes("number"))
        return xdata
    if not (isinstance(xdata, list | tuple) or hasattr(xdata, "__array__")):
        return xdata
    if getattr(getattr(xdata, "dtype", None), "kind", "") in ("M", "m"):
        raise TypeError("xdata holds dates or durations: convert them to numbers.")
    values = _finite("xdata", xdata)
    # A model may return several curves, or real and imaginary parts, one after another.
    if values.ndim == ydata.ndim == 1 and (not len(values) or len(ydata) % len(values)):
        raise ValueError(
            f"xdata has {len(values)} values, but ydata has {len(ydata)}. If the model "
            "needs other abscissae, such as bin edges, let f hold them itself."
        )
    return values


def _check_sigma(sigma: Any, ydata: Array) -> Array:
    values = _finite("sigma", sigma)
    count = ydata.size
    if values.size == 1 or values.shape in (ydata.shape, (count,)):
        if not (values > 0).all():
            raise ValueError("sigma must be positive.")
        return np.resize(values, count)
    if values.shape != (count, count):
        raise ValueError(
            f"sigma must be a number, or have shape {ydata.shape} or {(count, count)} to "
            f"match ydata; got {values.shape}."
        )
    try:
        return np.linalg.cholesky(values)
    except np.linalg.LinAlgError:
        raise ValueError("sigma, a covariance matrix, must be positive definite.") from None
