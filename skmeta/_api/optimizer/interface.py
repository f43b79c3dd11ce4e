"""`Optimizer`: what users call, and the checks of what they tell."""

import copy
import os
import warnings
import weakref
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from skmeta._api.keywords import explain_keywords
from skmeta._api.optimizer import storage
from skmeta._api.optimizer.exchange import Exchange
from skmeta._api.optimizer.settings import plain_settings
from skmeta._api.optimizer.told import Told, read_told
from skmeta._core.arrays import ROUNDING, Array
from skmeta._core.public import public
from skmeta._core.validation import check_cells, check_integer, check_reals
from skmeta._problem.penalties import Penalty
from skmeta._run.result import Result
from skmeta._run.visited import keys_of

# Of a value, and of its range: an earlier experiment is seldom this near by chance.
_RIG_ROUNDING = 0.01


@public()
class Optimizer:
    """A search whose evaluations are made elsewhere: ask for points, tell their values.

    Ask for any number of points at any time, and tell their values in any order. An
    optimizer can be pickled at any moment, unanswered points included. The search waits
    on idle threads, which end with the run or when the optimizer is collected.

    Parameters
    ----------
    bounds, method, objective, limits, maximize, x0, earlier, scale, noisy
        As in `minimize`. With a dict as `bounds`, points are dicts too.
    constraints : constraint or sequence of constraints, optional
        Cheap rules that are known beforehand, in the forms of `minimize`. No point that
        breaks one is asked for. Constraints that have to be measured go to `tell`.
    constraint_handling, integrality, discrete
        As in `minimize`.
    maxfev, maxiter, maxtime, target, batch_size, record, rng, options
        As in `minimize`. `batch_size` only sizes the batches of `ask` without a count.

    Examples
    --------
    >>> import skmeta
    >>> optimizer = skmeta.Optimizer([(-5, 5)] * 2, maxfev=300, rng=0)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell(((points - [1, 2]) ** 2).sum(axis=1))
    >>> optimizer.result().x.round(4)
    array([1., 2.])
    """

    @explain_keywords
    def __init__(
        self,
        bounds: ArrayLike | Bounds | Mapping[str, Any],
        method: str = "auto",
        *,
        objective: str | None = None,
        limits: Mapping[str, Sequence[float | None]] | None = None,
        maximize: bool = False,
        x0: ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        earlier: Any = None,
        scale: str | Sequence[str] | Mapping[str, str] = "auto",
        noisy: bool = False,
        constraints: Any = (),
        constraint_handling: str | Penalty = "auto",
        integrality: ArrayLike | None = None,
        discrete: Mapping[int, ArrayLike] | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        maxtime: float | None = None,
        target: float | None = None,
        batch_size: int | None = None,
        record: bool | None = None,
        rng: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        settings = plain_settings(
            {
                "bounds": bounds,
                "method": method,
                "objective": objective,
                "limits": limits,
                "maximize": maximize,
                "x0": x0,
                "earlier": earlier,
                "constraints": constraints,
                "record": record,
                "scale": scale,
                "noisy": noisy,
                "constraint_handling": constraint_handling,
                "integrality": integrality,
                "discrete": discrete,
                "maxfev": maxfev,
                "maxiter": maxiter,
                "maxtime": maxtime,
                "target": target,
                "batch_size": batch_size,
                "rng": rng,
                "options": options,
            }
        )
        self._own(Exchange(settings))

    def _own(self, exchange: Exchange) -> None:
        self._owned = exchange
        self._pid = os.getpid()
        # The user's own exit handlers may still need it.
        weakref.finalize(self, exchange.close).atexit = False
        exchange.advance()

    @property
    def _exchange(self) -> Exchange:
        if self._pid != os.getpid():
            # A fork has none of the search's threads, so it repeats their work.
            self._own(storage.load(storage.dump(self._owned)))
        return self._owned

    def __getstate__(self) -> dict[str, Any]:
        storage.check_objects(self._exchange.settings)
        return storage.dump(self._exchange)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> "Optimizer":
        # The settings never change, so a copy can share them, lambdas and all.
        twin = object.__new__(type(self))
        twin.__setstate__(storage.dump(self._exchange))
        return twin

    __copy__ = __deepcopy__

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._own(storage.load(state))

    @property
    def done(self) -> bool:
        """Whether a stopping rule has ended the run. Late values can still be told.

        Examples
        --------
        >>> import skmeta
        >>> skmeta.Optimizer([(0, 1)]).done
        False
        """
        return self._exchange.done

    def ask(self, count: int | None = None) -> Any:
        """Return points to evaluate.

        Parameters
        ----------
        count : int, optional
            How many more points are wanted, whatever is still unanswered. Fewer are
            returned, or none, only if the unanswered ones are all that is left of the
            budget or of a discrete space, or of a run's final checks.

            Without a count, the unanswered points are returned, or if there are none the
            search's next batch. An optimizer that is only asked in this way visits the
            same points as `minimize` with the same arguments and seed.

        Returns
        -------
        ndarray of shape (S, n), or list of dict
            One point a row, or a dict for each point if `bounds` is one.

        Examples
        --------
        >>> import skmeta
        >>> optimizer = skmeta.Optimizer([(0, 1)] * 3, "pso")
        >>> optimizer.ask().shape
        (40, 3)
        >>> optimizer.ask(2).shape
        (2, 3)
        """
        exchange = self._exchange
        if count is not None:
            count = check_integer("count", count, 0)
            check_cells("count", count, max(exchange.run.n, 1))
        if exchange.done:
            raise RuntimeError("ask() was called after the run ended; see result().")
        rows = exchange.ask(count)
        names = exchange.statement.names
        return rows.copy() if names is None else list(map(names.params, rows))

    def tell(
        self,
        values: Any,
        constraints: ArrayLike | None = None,
        *,
        points: Any = None,
    ) -> None:
        """Report the values at some points. A call that is refused changes nothing.

        Parameters
        ----------
        values : array_like of shape (S,), or list of mappings
            The objective; NaN for an evaluation that failed or was given up. With
            `objective`, each point's outputs, or a table of them.
        constraints : array_like of shape (S, m), optional
            Feasible where at most zero. Give them in every call or in none; a call
            that holds only failures may leave them out.
        points : array_like of shape (S, n) or (n,), dict or list of dicts, optional
            Unanswered points in any order, or earlier experiments within the bounds.
            Those count towards `maxfev` too, and the search goes on from the best. By
            default, the unanswered points of the last `ask`, in their order.

        Raises
        ------
        ValueError
            If a shape is wrong, or a point is outside the bounds or has been told
            before. With ``noisy=True`` a point may be told again.

        Warns
        -----
        UserWarning
            If a new point looks like an unanswered one that has been rounded.

        Examples
        --------
        >>> import skmeta
        >>> optimizer = skmeta.Optimizer([(0, 1)], maxfev=200, rng=0)
        >>> optimizer.tell([0.9], constraints=[[-0.65]], points=[[0.9]])
        >>> while not optimizer.done:
        ...     x = optimizer.ask(3)[::-1]
        ...     optimizer.tell(x[:, 0], constraints=0.25 - x, points=x)
        >>> optimizer.result().x.round(6)
        array([0.25])
        """
        exchange = self._exchange
        if points is not None:
            rows = self._check_points(points)
        elif not len(rows := exchange.awaited) and np.size(values):
            raise RuntimeError(
                "tell() without points must follow ask(): none of its points is waiting "
                "for a value."
            )
        reader = copy.copy(exchange.reader)
        told = read_told(values, constraints, len(rows), exchange.statement.goal, reader)
        if not len(rows):
            return
        rules = np.array(list(map(exchange.run.rules.values, rows)))
        self._warn_of_rounding(rows)
        self._expect_constraints(told)
        exchange = self._exchange
        exchange.reader = reader
        exchange.tell(rows, exchange.tabulate(rules, told), exchange.age)

    def _check_points(self, points: Any) -> Array:
        exchange = self._exchange
        statement = exchange.statement
        if statement.named is not None:
            points = statement.named.rows("points", points)
        rows = check_reals("points", points)
        if rows.shape == (0, len(statement.space.lower)):
            return rows
        rows = statement.check_rows("points", self._as_asked(np.atleast_2d(rows)))
        if exchange.run.estimate is not None:
            return rows
        seen: Counter[bytes] = Counter()
        for place, key in enumerate(keys_of(rows)):
            seen[key] += 1
            if seen[key] > max(exchange.count_unanswered(key), not exchange.was_told(key)):
                raise ValueError(
                    f"points[{place}], {self._shown(rows[place])}, is told twice. A point "
                    "has one value, unless noisy=True."
                )
        return rows

    def _shown(self, row: Array) -> Any:
        names = self._exchange.statement.names
        return row.tolist() if names is None else names.params(row)

    def _as_asked(self, rows: Array) -> Array:
        """Restore the last digits that unanswered points have lost in a text file."""
        if rows.shape[1:] == (len(self._exchange.settings["bounds"]),):
            for place, asked in self._near_misses(rows, ROUNDING):
                rows[place] = asked
        return rows

    def _warn_of_rounding(self, rows: Array) -> None:
        """A loop that tells rounded points would wait for the exact ones for ever."""
        widths = [upper - lower for lower, upper in self._exchange.settings["bounds"]]
        for place, asked in self._near_misses(rows, _RIG_ROUNDING, widths):
            warnings.warn(
                f"points[{place}] counts as an earlier experiment, and the nearly equal "
                f"{self._shown(asked)} stays unanswered. Tell each point as it was asked, "
                "even if the experiment rounded it.",
                stacklevel=3,
            )
            return

    def _near_misses(
        self, rows: Array, share: float, widths: ArrayLike = np.inf
    ) -> Iterator[tuple[int, Array]]:
        """Yield the place of each new row that is near an unanswered point, and that point.

        Near is within `share` of each coordinate's size, and of its width.
        """
        exchange = self._exchange
        for place, key in enumerate(keys_of(rows)):
            if exchange.count_unanswered(key) or exchange.was_told(key):
                continue
            asked = exchange.unanswered
            errors = np.abs(asked / 2 - rows[place] / 2)
            near = (errors <= share / 2 * np.minimum(np.abs(asked), widths)).all(axis=1)
            if near.any():
                yield place, asked[near][errors[near].max(axis=1).argmin()]

    def _expect_constraints(self, told: Told) -> None:
        """Check their number against earlier calls. A failed point needs none."""
        exchange = self._exchange
        expected = exchange.run.formulation.constraints.told
        count = told.constraints.shape[1]
        if count == expected or not (count or np.isfinite(told.values).any()):
            return
        if expected or exchange.has_value:
            source = (
                "the first tell()" if exchange.run.budget.nfev else "earlier (c0, c1, ...)"
            )
            raise ValueError(
                f"constraints must have {expected} columns, as in {source}; got {count}."
            )
        if exchange.run.budget.nfev:
            self._own(storage.with_constraints(exchange, count))
            exchange.close()
        else:
            exchange.declare(count)

    def result(self) -> Result:
        """Return the best so far, in the form that `minimize` returns.

        Returns
        -------
        Result
            ``success`` stays false until the run is `done`. Before the first `tell`,
            ``x`` is None.

        Examples
        --------
        >>> import skmeta
        >>> optimizer = skmeta.Optimizer([(0, 1)], x0=[0.5], maxfev=1)
        >>> optimizer.tell(optimizer.ask()[:, 0] ** 2)
        >>> optimizer.result().fun
        0.25
        """
        return self._exchange.result()
