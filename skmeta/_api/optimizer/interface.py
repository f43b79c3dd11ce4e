"""`Optimizer`: what users call, and the checks of what they tell."""

import copy
import os
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from skmeta._api.keywords import explain_keywords
from skmeta._api.optimizer import storage
from skmeta._api.optimizer.answers import in_asked_families, sort_out
from skmeta._api.optimizer.exchange import Exchange
from skmeta._api.optimizer.settings import plain_settings
from skmeta._api.optimizer.sheet import LabSheet
from skmeta._api.optimizer.told import Told, read_constraints, read_told
from skmeta._api.sheets import is_frame, placed, points_in
from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import check_cells, check_integer, check_reals
from skmeta._problem.limits import Sides
from skmeta._problem.penalties import Penalty
from skmeta._run.results.result import Result


@public()
class Optimizer:
    """A search whose evaluations are made elsewhere: ask for points, tell their values.

    Ask for any number of points at any time, and tell their values in any order. An
    optimizer can be pickled at any moment, unanswered points included. The search waits
    on an idle thread, which ends with the run or when the optimizer is collected.

    Parameters
    ----------
    bounds, method, objective, limits, maximize, x0, earlier, scale, noisy
        As in `minimize`. With a dict as `bounds`, points are dicts too.
    objectives : sequence of str, optional
        Two to five outputs, to search for their front as `pareto` does. `maximize` may then
        list some of them, and `result` is that of `pareto`.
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
        bounds: ArrayLike | Bounds | Mapping[str, Any] | Sequence[Mapping[str, Any]],
        method: str = "auto",
        *,
        objective: str | None = None,
        objectives: Sequence[str] | None = None,
        limits: Mapping[str, Sequence[ArrayLike | None]] | None = None,
        maximize: bool | Sequence[str | int] = False,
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
        self._own(Exchange(plain_settings(locals())))

    def _own(self, exchange: Exchange) -> None:
        self._owned = exchange
        self._pid = os.getpid()
        # The user's own exit handlers may still need it.
        weakref.finalize(self, exchange.close).atexit = False
        exchange.advance()

    @property
    def _exchange(self) -> Exchange:
        if self._pid != os.getpid():
            # A fork lacks the search's thread, so it repeats that work.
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

    @property
    def pending(self) -> Any:
        """The points that were asked for and have no value yet, in the form of `ask`.

        Examples
        --------
        >>> import skmeta
        >>> optimizer = skmeta.Optimizer([(0, 1)], rng=0)
        >>> points = optimizer.ask(3)
        >>> optimizer.tell([0.5], points=points[0])
        >>> optimizer.pending.shape
        (2, 1)
        """
        return self._as_points(self._exchange.unanswered)

    @property
    def maxfev(self) -> int | None:
        """The budget. It can be raised, also once the run is `done`.

        The search then plans anew, from all values so far. Unanswered points stay so.

        Examples
        --------
        >>> import skmeta
        >>> optimizer = skmeta.Optimizer([(0, 1)], maxfev=2, rng=0)
        >>> optimizer.tell(optimizer.ask(2)[:, 0])
        >>> optimizer.maxfev += 3
        >>> optimizer.done, len(optimizer.ask(9))
        (False, 3)
        """
        maxfev: int | None = self._exchange.settings["limits"]["maxfev"]
        return maxfev

    @maxfev.setter
    def maxfev(self, maxfev: int) -> None:
        exchange = self._exchange
        least = self.maxfev or max(exchange.run.budget.nfev + len(exchange.unanswered), 1)
        if (maxfev := check_integer("maxfev", maxfev, least)) != self.maxfev:
            self._own(storage.with_budget(exchange, maxfev))
            exchange.close()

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
        return self._as_points(exchange.ask(count))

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
        values : array_like of shape (S,), list of mappings, or table
            The objective; NaN for an evaluation that failed or was given up. A later value
            for such a point replaces the NaN. With `objective` or `objectives`, each
            point's outputs; without `limits`, objectives may be an array of shape (S, m).

            A table, such as a data frame, has the columns of ``evaluations``, and its cells
            are read as those of `earlier` are. If it has the variables' columns, they say
            which point each row is, and it may be told again as it grows.
        constraints : array_like of shape (S, m), optional
            Feasible where at most zero. Give them in every call or in none; a call
            that holds only failures may leave them out.
        points : array_like of shape (S, n) or (n,), dict, list of dicts or table, optional
            Unanswered points in any order, or earlier experiments within the bounds.
            Those count towards `maxfev` too, and the search goes on from the best. A point
            that is plainly an unanswered one, rounded, answers it, and is recorded as it
            was run. By default, the unanswered points of the last `ask`, in their order.

        Raises
        ------
        ValueError
            If a shape is wrong, or a point is outside the bounds or has another value
            already. With ``noisy=True`` a point may be told again.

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
        statement = exchange.statement
        sheet = LabSheet.of(values, statement)
        paired = sheet is not None and sheet.has_points and points is None
        if sheet is not None and paired:
            rows = self._check_points("values", sheet.points())
        else:
            rows = self._given_or_awaited(points, values)
            rows = rows if sheet is None else sheet.in_its_order(rows)
        reader = copy.copy(exchange.reader)
        if sheet is not None and (paired or is_frame(values)):
            told = sheet.read(len(rows), exchange.rule_values)
        else:
            told = read_told(values, len(rows), statement.goal, reader)
        if constraints is not None:
            told = told._replace(constraints=read_constraints(constraints, len(rows)))
        if not len(rows):
            return
        limits, limited = exchange.limited(told)
        outcomes = np.column_stack((told.values, limited, told.constraints))
        rows, asked, new, late = sort_out(exchange, rows, outcomes, sheet=paired)
        rules = np.array(list(map(exchange.run.rules.values, rows)))
        count = self._count_constraints(told)
        if limits != statement.limits or count:
            self._expect(limits, count)
        exchange = self._exchange
        exchange.reader = reader
        table = exchange.tabulate(rules, told, limited)
        if late.any():
            exchange.revise(rows[late], table[late], exchange.age, asked[late])
        if new.any():
            exchange.tell(rows[new], table[new], exchange.age, asked[new])

    def _given_or_awaited(self, points: Any, values: Any) -> Array:
        statement = self._exchange.statement
        if points is None:
            if not len(rows := self._exchange.awaited) and np.size(values):
                raise RuntimeError(
                    "tell() without points must follow ask(): none of its points is "
                    "waiting for a value. Give points, or a table with a column for each "
                    "variable."
                )
            return rows
        if (typed := points_in("points", points, statement.named)) is not None:
            points = placed(statement.space, typed)[0]
        elif statement.named is not None:
            points = statement.named.rows("points", points)
        return self._check_points("points", points)

    def _check_points(self, argument: str, points: Any) -> Array:
        statement = self._exchange.statement
        rows = check_reals(argument, points)
        if rows.shape == (0, len(statement.space.lower)):
            return rows
        if np.atleast_2d(rows).shape[1:] == statement.space.lower.shape:
            rows = placed(statement.space, np.atleast_2d(rows), exact=True)[0]
        return in_asked_families(self._exchange, statement.check_rows(argument, rows))

    def _as_points(self, rows: Array) -> Any:
        names = self._exchange.statement.names
        return rows.copy() if names is None else list(map(names.params, rows))

    def _count_constraints(self, told: Told) -> int:
        """Return their number if it is news, and else 0. A failed point needs none."""
        exchange = self._exchange
        expected = exchange.run.formulation.constraints.told
        count = told.constraints.shape[1]
        if count == expected or not (count or np.isfinite(told.values).any()):
            return 0
        if expected or exchange.has_value:
            source = (
                "the first tell()" if exchange.run.budget.nfev else "earlier (c0, c1, ...)"
            )
            raise ValueError(
                f"constraints must have {expected} columns, as in {source}; got {count}."
            )
        return int(count)

    def _expect(self, limits: Sides, count: int) -> None:
        """Make room in the outcomes for these limits, and for so many told constraints."""
        exchange = self._exchange
        if exchange.run.budget.nfev or limits != exchange.statement.limits:
            self._own(storage.with_columns(exchange, limits, count))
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
