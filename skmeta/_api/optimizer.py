"""`Optimizer`: the same searches, turned round into ask and tell."""

import queue
import threading
import weakref
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from skmeta._api.keywords import explain_keywords
from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import check_batch_size, check_flag, check_reals, draw_seed
from skmeta._execution.evaluator import Deliver
from skmeta._problem.formulation import Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.penalties import Penalty
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, parse_limits
from skmeta._run.result import build_result
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.estimation import noisy_budget
from skmeta._strategy.plan import Plan, parse_plan
from skmeta._strategy.solve import solve


class _Exchange:
    """An evaluator that waits, on the search's own thread, for the user's values.

    It holds no reference to the `Optimizer`, which can therefore be collected.
    """

    def __init__(self) -> None:
        self.requests: queue.SimpleQueue[Array | Reason | BaseException] = (
            queue.SimpleQueue()
        )
        self.answers: queue.SimpleQueue[Array | None] = queue.SimpleQueue()

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        self.requests.put(rows)
        if (table := self.answers.get()) is None:
            raise Stop(Reason.INTERRUPTED)
        deliver(0, table)

    def search(self, run: Run, plan: Plan) -> None:
        try:
            self.requests.put(solve(run, plan))
        except BaseException as error:
            self.requests.put(error)

    def close(self, thread: threading.Thread) -> None:
        self.answers.put(None)
        if thread is not threading.current_thread():
            thread.join(timeout=5)


@public()
class Optimizer:
    """A search whose evaluations are made elsewhere: ask for points, tell their values.

    With the same arguments and seed it visits the same points as `minimize`. The search
    waits on an idle thread, which ends with the run or when the optimizer is collected.
    An optimizer cannot be pickled; to resume one, tell a new one with the same seed the
    same values again.

    Parameters
    ----------
    bounds, method, x0, scale, noisy, constraint_handling, integrality, discrete
        As in `minimize`.
    maxfev, maxiter, maxtime, target, batch_size, rng, options
        As in `minimize`.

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
        bounds: ArrayLike | Bounds,
        method: str = "auto",
        *,
        x0: ArrayLike | None = None,
        scale: str | Sequence[str] = "auto",
        noisy: bool = False,
        constraint_handling: str | Penalty = "auto",
        integrality: ArrayLike | None = None,
        discrete: Mapping[int, ArrayLike] | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        maxtime: float | None = None,
        target: float | None = None,
        batch_size: int | None = None,
        rng: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._plan = parse_plan(method, options)
        space = Variables(bounds, integrality, discrete, scale=scale, x0=x0)
        limits = parse_limits(maxfev, maxiter, maxtime, target)
        noisy = check_flag("noisy", noisy)
        self._exchange = _Exchange()
        self._run = Run(
            Formulation(space, handling=parse_handling(constraint_handling)),
            self._exchange,
            noisy_budget(self._plan, limits, space.n) if noisy else Budget(limits, space.n),
            draw_seed(rng),
            x0=None if x0 is None else space.check_x0(x0),
            batch_size=check_batch_size(batch_size, space.n),
            noisy=noisy,
        )
        self._latest: Array | Reason | BaseException | None = None
        self._asked = False
        thread = threading.Thread(
            target=self._exchange.search,
            args=(self._run, self._plan),
            name="skmeta",
            daemon=True,
        )
        thread.start()
        weakref.finalize(self, self._exchange.close, thread)
        self._state()

    def _state(self) -> Array | Reason:
        """Wait for the search to want points or to end."""
        if self._latest is None:
            self._latest = self._exchange.requests.get()
        if isinstance(self._latest, BaseException):
            raise self._latest
        return self._latest

    @property
    def done(self) -> bool:
        """Whether a stopping rule has ended the run.

        Examples
        --------
        >>> import skmeta
        >>> skmeta.Optimizer([(0, 1)]).done
        False
        """
        return isinstance(self._state(), Reason)

    def ask(self) -> Array:
        """Return the points to evaluate next; the same ones until they are told.

        Returns
        -------
        ndarray of shape (S, n)
            One point a row. ``S`` varies from call to call.

        Examples
        --------
        >>> import skmeta
        >>> skmeta.Optimizer([(0, 1)] * 3, "pso").ask().shape
        (40, 3)
        """
        state = self._state()
        if isinstance(state, Reason):
            raise RuntimeError("ask() was called after the run ended; see result().")
        self._asked = True
        return state.copy()

    def tell(self, values: ArrayLike, constraints: ArrayLike | None = None) -> None:
        """Report on the points of the last `ask`, in their order.

        Parameters
        ----------
        values : array_like of shape (S,)
            The objective; NaN for an evaluation that failed.
        constraints : array_like of shape (S, m), optional
            Feasible where at most zero. Give them in every call or in none.

        Examples
        --------
        >>> import skmeta
        >>> optimizer = skmeta.Optimizer([(0, 1)], maxfev=200, rng=0)
        >>> while not optimizer.done:
        ...     x = optimizer.ask()
        ...     optimizer.tell(x[:, 0], constraints=0.25 - x)
        >>> optimizer.result().x.round(6)
        array([0.25])
        """
        state = self._state()
        if not self._asked or isinstance(state, Reason):
            raise RuntimeError(
                "tell() must follow ask(): no points are waiting for values."
            )
        count = len(state)
        table = check_reals("values", values)
        if table.size != count or table.squeeze().ndim > 1:
            raise ValueError(f"values must hold {count} numbers, got shape {table.shape}.")
        limits = np.empty((count, 0))
        if constraints is not None:
            limits = check_reals("constraints", constraints)
            if limits.ndim not in (1, 2) or len(limits) != count:
                raise ValueError(
                    f"constraints must have shape ({count}, m), got {limits.shape}."
                )
        table = np.column_stack((table.ravel(), limits))
        self._check_width(table.shape[1] - 1)
        self._asked = False
        self._latest = None
        self._exchange.answers.put(table)
        self._state()

    def _check_width(self, width: int) -> None:
        """The first `tell` settles how many constraints there are."""
        constraints = self._run.formulation.constraints
        if not self._run.budget.nfev and width:
            self._run.formulation.layout.declare_told(width)
        if width != (expected := sum(constraints.sizes)):
            raise ValueError(
                f"constraints must have {expected} columns, as in the first tell(); "
                f"got {width}."
            )

    def result(self) -> OptimizeResult:
        """Return the best so far, in the form that `minimize` returns.

        Returns
        -------
        scipy.optimize.OptimizeResult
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
        state = self._state()
        reason = state if isinstance(state, Reason) else Reason.RUNNING
        return build_result(self._run, self._plan.method, reason)

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "An Optimizer cannot be pickled or copied. Keep the seed and the values told, "
            "and tell them again to a new one."
        )
