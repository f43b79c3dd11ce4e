"""Reasons not to trust a fit: a bound, a parameter without effect, a rival, a short run."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import NEGLIGIBLE, TINY, Array
from skmeta._problem.variables import Variables
from skmeta._run.minima import KEPT, Listing, Minimum
from skmeta._run.results.report import named_point, shown
from skmeta._run.results.result import Result, details_of
from skmeta._run.run import Run
from skmeta._run.stop import Reason
from skmeta._strategy.fits.covariance import Spread, allowed_rise
from skmeta._strategy.fits.jacobian import Jacobian
from skmeta._strategy.fits.twins import SAME_COST, SAME_PARAMETER, twin_at

_LEVEL = 0.95  # a rival within an interval of this level is statistically as good
# A rival differs by this many half-widths of the interval, which a curved valley stretches.
_RIVAL_DISTANCE = 2
_TWIN_REACH = 2  # times the ellipse of a twin's cost, which holds only for a linear model

# Divisors of the rise that the interval allows. Such small parts of it mean nothing.
_SAME_COST_DIVISOR = 10  # for the gap between the costs of twins
_SHORTFALL_DIVISOR = 100  # for how far any descent may have stopped short
_STATIONARY_DIVISOR = 50  # for the gain of one more step from a finished fit

# Shares of each parameter. An exact fit has no errors to measure by.
_EXACT_ROUNDING = 1e-11  # the error that rounding explains
_EXACT_STEP = 1e-6  # after a shorter Gauss-Newton step, the fit counts as finished


class Doubts:
    """Reads a result that has its statistics."""

    def __init__(
        self,
        result: Result,
        run: Run,
        space: Variables,
        spread: Spread,
        *,
        absolute_sigma: bool,
    ) -> None:
        self._result = result
        self._run = run
        self._space = space
        self._real = real = space.free[space.levels == 0]
        self._names = list(named_point(result, details_of(result)))
        self._measured = bool(np.isfinite(result.jac).all())
        # For residuals with the variance 1.
        self._errors = np.zeros(len(result.x))
        self._errors[real] = spread.errors
        with np.errstate(all="ignore"):
            # Changes of the cost that rounding explains, in an exact fit.
            self._rounding = float(
                np.square(_EXACT_ROUNDING * np.nan_to_num(result.jac) * result.x).sum()
            )
        freedom = max(len(result.fun) - len(real), 1)
        rise = allowed_rise(2 * result.cost, freedom, _LEVEL, absolute=absolute_sigma)
        self._rise = rise / 2 + self._rounding  # of the cost

    def distinct_minima(self) -> list[OptimizeResult]:
        """Return the result, and the other minima without their twins."""
        result = self._result
        kept = [Minimum(result.x.copy(), result.cost, 0)]
        for minimum in self._run.archive.minima:
            if twin := next(
                (each for each in kept if self._are_twins(each, minimum)), None
            ):
                twin.hits += minimum.hits
            else:
                kept.append(
                    Minimum(
                        minimum.row.copy(), max(minimum.value, result.cost), minimum.hits
                    )
                )
        names = self._run.formulation.names
        listed = Listing(
            OptimizeResult(x=each.row, fun=each.value, hits=each.hits) for each in kept
        )
        del listed[KEPT:]
        for each in listed:
            each.update({} if names is None else {"params": names.params(each.x)})
        return listed

    def _are_twins(self, known: Minimum, other: Minimum) -> bool:
        rise = abs(other.value - known.value)
        cost = self._result.cost
        # A search takes an exact fit for found well before its cost is all rounding.
        exact = cost <= self._rounding and rise <= self._rounding / NEGLIGIBLE
        same_cost = exact or rise <= min(
            SAME_COST * known.value, self._rise / _SAME_COST_DIVISOR
        )
        tolerances = SAME_PARAMETER * np.abs(known.row)
        if self._measured and known.value == cost:
            # A descent that has stopped short lies within the ellipse of its own cost.
            reach = _TWIN_REACH * np.sqrt(2 * rise + self._rise / _SHORTFALL_DIVISOR + TINY)
            tolerances = reach * self._errors + NEGLIGIBLE * np.abs(known.row)
        if same_cost:
            rates = self._run.archive.minima.rates
            return twin_at(known.row, other.row, tolerances, rates) is not None
        return rise <= self._rise and bool(
            (np.abs(other.row - known.row) <= tolerances).all()
        )

    def all(self, wrong_slopes: list[int]) -> dict[str, str]:
        """Return a sentence for each kind of doubt that there is."""
        doubts = {
            "jac": self._wrong_jac(wrong_slopes),
            "unfinished": self._unfinished(),
            "bound": self._on_bounds(),
            "undetermined": self._undetermined(),
            "rival": self._rival(),
            "intervals": self._open_intervals(),
        }
        return {kind: text for kind, text in doubts.items() if text}

    def _listing(self, indices: Iterable[int]) -> str:
        return ", ".join(repr(self._names[index]) for index in indices)

    def _wrong_jac(self, indices: list[int]) -> str:
        listing = self._listing(indices)
        return listing and (
            f"jac disagrees with finite differences for {listing}. The search relied on "
            "it, so this may not be the best fit. Correct jac, or leave it out."
        )

    def _unfinished(self) -> str:
        result = self._result
        limits = Reason.MAXFEV, Reason.MAXITER, Reason.MAXTIME
        if result.status not in (*limits, Reason.CALLBACK):
            return ""
        if result.get("minima", [{}])[0].get("hits") or self._is_stationary():
            return ""
        limit = Reason(result.status).name.lower()
        return (
            f"{limit} ended the search after {result.nfev} points, before any descent "
            f"to this fit had converged, so it may be poor."
        ) + f" Raise {limit}, or leave it out." * (result.status in limits)

    def _is_stationary(self) -> bool:
        """Tell whether a Gauss-Newton step would gain next to nothing."""
        result = self._result
        free = self._real[(result.grad * result.active_mask >= 0)[self._real]]
        spread = Spread.of(Jacobian(result.jac[:, free], np.full(len(free), NEGLIGIBLE)))
        with np.errstate(all="ignore"):
            pull = result.grad[free] @ spread.root
            # An exact fit has no errors to measure the step by.
            exact = (
                np.abs(spread.root @ pull) <= _EXACT_STEP * np.abs(result.x[free])
            ).all()
            return self._measured and bool(
                exact or pull @ pull <= self._rise / _STATIONARY_DIVISOR
            )

    def _on_bounds(self) -> str:
        result = self._result
        parts = [
            f"{self._names[index]!r} ended on its {'upper' if side > 0 else 'lower'} "
            f"bound, {result.x[index]:.7g}"
            for index, side in enumerate(result.active_mask)
            if side
        ]
        if not parts:
            return ""
        return (
            "; ".join(parts)
            + ". The best fit may lie beyond, and the error bars do not hold."
        )

    def _undetermined(self) -> str:
        result = self._result
        opening = "Covariance of the parameters could not be estimated"
        if len(unknown := np.flatnonzero(np.isinf(result.stderr))):
            if not self._measured:
                return f"{opening}: the Jacobian is not known."
            if np.isfinite(self._errors).all():
                return f"{opening}: there are no more observations than parameters."
            return (
                f"{opening} in full: the data leave {self._listing(unknown)} undetermined. "
                "Such a parameter has no effect, or others can make up for it."
            )
        widths = self._space.upper / 2 - self._space.lower / 2
        if len(loose := np.flatnonzero(result.stderr / 2 > widths)):
            return (
                f"The data leave {self._listing(loose)} all but undetermined: the error "
                "exceeds the whole range."
            )
        return ""

    def _rival(self) -> str:
        result = self._result
        for other in result.get("minima", ())[1:]:
            gaps: Array = np.abs(other.x - result.x) - NEGLIGIBLE * np.abs(result.x)
            # An exact fit allows no rise, and an undetermined parameter any distance.
            reach = _RIVAL_DISTANCE * np.sqrt(2 * self._rise + TINY)
            with np.errstate(all="ignore"):
                apart = np.flatnonzero(gaps > reach * self._errors)
            if other.fun - result.cost <= self._rise and len(apart):
                values = [named_point(each, details_of(result)) for each in (other, result)]
                changes = ", ".join(
                    f"{name!r} = {shown(values[0][name])} for {shown(values[1][name])}"
                    for name in (self._names[index] for index in apart)
                )
                return f"A rival fit is statistically as good, with {changes}. See minima."
        return ""

    def _open_intervals(self) -> str:
        intervals = self._result.get("intervals")
        if intervals is None:
            return ""
        missing = self._listing(at for at in self._real if np.isnan(intervals[at]).any())
        return missing and f"maxfev is too small for the intervals of {missing}."
