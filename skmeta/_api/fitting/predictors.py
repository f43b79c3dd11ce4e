"""`xdata`: what the model gets, and where it has gaps."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Final

import numpy as np

from skmeta._api.sheets import is_frame
from skmeta._api.sheets.cells import is_blank, numbers_in
from skmeta._core.arrays import Array
from skmeta._core.validation import check_reals
from skmeta._problem.constraints import as_array

# The model at some parameters, as a function of xdata.
Trial = Callable[[Any], Any]


def numbers_of(name: str, given: Any) -> tuple[Array, Array]:
    """Return a new array of floats or of complex numbers, and where it is masked."""
    masked = np.ma.isMaskedArray(given)
    values = as_array(given.data if masked else given)
    if values.dtype.kind in "OU" and values.ndim == 1:
        values = numbers_in(name, values)
    elif values.dtype.kind != "c":
        # What is ragged has become one object, and gets its error from the original.
        values = check_reals(name, values if values.ndim else given)
    return values, np.ma.getmaskarray(given if masked else values)


class Predictors:
    """As in SciPy, lists and arrays of numbers become floats, and all else stays as it is.

    `numbers` has NaN or infinity at each gap. Its last axes are the observations.
    """

    def __init__(self, xdata: Any, trials: Iterable[Trial]) -> None:
        self._trials = trials
        self.given: Any = xdata
        self.numbers: Array = np.zeros(())
        self._frame = _as_frame(xdata)
        self.converted = False
        masked = None
        if self._frame is not None:
            self.numbers = self._columns_read()
        elif isinstance(xdata, list | tuple) or hasattr(xdata, "__array__"):
            values = as_array(np.ma.getdata(xdata) if np.ma.isMaskedArray(xdata) else xdata)
            plain = isinstance(xdata, list | tuple | np.ndarray)
            if values.dtype.kind in "fiubc" or (plain and _holds_numbers(values)):
                self.numbers, masked = numbers_of("xdata", xdata)
                self.given, self.converted = (
                    (self.numbers, True) if plain else (xdata, False)
                )
            else:
                self.numbers = np.where(_gaps_in(values), np.nan, 0.0)
                self.given = (
                    values if isinstance(xdata, list | tuple) and values.ndim else xdata
                )
        self.masked: Final = (
            np.zeros(self.numbers.shape, bool) if masked is None else masked
        )

    @property
    def by_rows(self) -> bool:
        """Whether the user sees the observations along the first axis."""
        return self._frame is not None

    @property
    def copes(self) -> bool:
        """Whether the model is handed gaps as they are, and has values all the same."""
        only_nan = np.isnan(self.numbers).any() and not np.isinf(self.numbers).any()
        if self.converted or not only_nan or self._trial is None:
            return False
        return bool(np.isfinite(self._trial[1]).all())

    def take(self, kept: Array) -> Any:
        """Return only some observations, which lie along one axis."""
        if self._frame is not None:
            return self._frame[np.flatnonzero(kept)].to_native()
        if isinstance(self.given, np.ndarray):
            return self.given[..., kept]
        return getattr(self.given, "iloc", self.given)[np.flatnonzero(kept)]

    @cached_property
    def _trial(self) -> tuple[Trial, Array] | None:
        """The first trial that gives some values, and those."""
        for trial in self._trials:
            if np.isfinite(values := _attempt(trial, self.given)).any():
                return trial, values
        return None

    def _columns_read(self) -> Array:
        """Return a frame's numbers, without the gaps of columns that the model ignores."""
        frame = self._frame
        columns = []
        for series in frame.iter_columns():
            cells = np.zeros(len(frame))
            if series.dtype.is_numeric():
                cells = as_array(series.to_numpy()).astype(float)
            else:
                cells[series.is_null().to_numpy()] = np.nan
            if not np.isfinite(cells).all() and self._trial is not None:
                trial, values = self._trial
                blanked = frame.with_columns(series.shift(len(frame))).to_native()
                if np.array_equal(_attempt(trial, blanked), values, equal_nan=True):
                    cells = np.zeros(len(frame))
            columns.append(cells)
        return np.reshape(columns, (-1, len(frame)))


def _as_frame(xdata: Any) -> Any:
    if not is_frame(xdata):
        return None
    import narwhals  # slow to import

    if len(set(xdata.columns)) < len(xdata.columns):
        return None  # pandas allows that, and narwhals does not
    frame = narwhals.from_native(xdata, eager_only=True, pass_through=True)
    return frame if isinstance(frame, narwhals.DataFrame) else None


def _attempt(trial: Trial, xdata: Any) -> Array:
    """The search calls the model again, and reports any error that it raises there."""
    try:
        with np.errstate(all="ignore"):
            return as_array(trial(xdata)).astype(complex)
    except Exception:
        return np.full((), np.nan)


def _gaps_in(values: Array) -> Array:
    if values.dtype.kind in "mM":
        return np.asarray(np.isnat(values))
    if values.dtype.kind != "O" or not values.ndim:
        return np.zeros(values.shape, bool)
    gaps = [
        not isinstance(cell, str) and (is_blank(cell) or type(cell).__name__ == "NaTType")
        for cell in values.flat
    ]
    return np.reshape(gaps, values.shape)


def _holds_numbers(values: Array) -> bool:
    """Text, or None for a gap, may stand among them. Text like "01" is a label."""
    if values.dtype.kind not in "OU" or not values.ndim:
        return False
    try:
        values.astype(float)
    except (TypeError, ValueError):
        return False
    texts = (cell for cell in values.flat if isinstance(cell, str))
    return not any(text[:1] == "0" and text[1:2].isdigit() for text in texts)
