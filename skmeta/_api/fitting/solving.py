"""One fit, from its residuals to a result with statistics and doubts."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skmeta._api.call import Call
from skmeta._api.fitting.conventions import with_point
from skmeta._api.fitting.doubts import Doubts
from skmeta._api.fitting.statistics import add_statistics, ties_at
from skmeta._api.minimize import NOT_IN_SCIPY, minimize
from skmeta._api.statement import Statement, parse_statement
from skmeta._core.arrays import Array
from skmeta._core.fingerprint import fingerprint
from skmeta._core.floats import OwnArithmetic, quietly
from skmeta._core.validation import check_callable, check_flag, check_number, check_reals
from skmeta._execution.derivatives import DIFFERENCES, dense
from skmeta._problem.constraint_forms import as_args
from skmeta._problem.constraints import ReturnError
from skmeta._problem.formulation import Fit
from skmeta._problem.loss import Loss
from skmeta._run.results.result import Result, keep_details
from skmeta._run.stop import Reason
from skmeta._strategy.fits.finish import Finish

# The keywords of `minimize`, with their defaults.
DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(minimize).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY and name not in NOT_IN_SCIPY
}


class Curve(NamedTuple):
    """What `fit` knows beyond the residuals."""

    statement: Statement
    guess: Array | None
    data: Any  # that a checkpoint must match
    absolute_sigma: bool
    cap: int | None  # a limit on the points that need not be reached


def fit_residuals(
    fun: Any,
    bounds: Any,
    method: Any,
    jac: Any,
    loss: Loss,
    level: Any,
    settings: dict[str, Any],
    curve: Curve | None = None,
) -> Result:
    """Run a fit, with intervals if they have a `level`."""
    settings = DEFAULTS | settings
    check_callable("fun", fun)
    if check_flag("noisy", settings["noisy"]):
        raise ValueError(
            "noisy=True is not available in a fit. Noise in the data does not need it. "
            "If the model itself is random, pass the sum of squares to minimize()."
        )
    if level is not None and not 0 < (level := check_number("intervals", level)) < 1:
        raise ValueError(
            f"intervals must be a level between 0 and 1, such as 0.95; got {level}."
        )
    checkpoint = settings["checkpoint"]
    identity = {
        "kind": "least_squares",
        "loss (loss, f_scale)": fingerprint((loss.function, loss.scale)),
        "data": fingerprint(curve and curve.data) if checkpoint is not None else "",
    }
    absolute = curve is not None and curve.absolute_sigma
    jacobian = None
    if jac is not None and not (isinstance(jac, str) and jac in DIFFERENCES):
        check_callable("jac", jac)
        jacobian = _UserJacobian(quietly(jac), as_args(settings["args"]), lambda: call)
    finish = Finish(
        level,
        absolute_sigma=absolute,
        has_jac=jacobian is not None,
        digits=curve is not None,
    )
    guessed = curve is None or curve.guess is not None
    fit = Fit(loss, jacobian, np.geterr(), guessed, by_row=curve is not None)
    settings["callback"] = with_point(settings["callback"])
    arguments = settings | {"fun": fun, "bounds": bounds, "method": method}
    with OwnArithmetic():
        statement = parse_statement(arguments) if curve is None else curve.statement
        space, starts = statement.variables, statement.x0
        reserve = partial(finish.reserve, space)
        call = Call(arguments, statement, fit, reserve=reserve, cap=curve and curve.cap)
        guess = curve.guess if curve is not None else None if starts is None else starts[0]
        result = call.execute(
            identity, lambda reason: finish.run(call.run, space, reason, guess)
        )
        result.njev = jacobian.calls if jacobian else 0
        if result.status == Reason.INFEASIBLE:
            if curve is not None:
                raise ValueError(f"constraints can never hold. {result.message}")
            return result
        spread = add_statistics(
            result,
            space,
            finish.jacobian,
            ties_at(result.x, call.run),
            loss,
            absolute_sigma=absolute,
        )
        if finish.intervals is not None:
            result.intervals = finish.intervals
        found = {}
        if np.isfinite(result.cost):
            doubts = Doubts(result, call.run, space, spread, absolute_sigma=absolute)
            if "minima" in result:
                result.minima = doubts.distinct_minima()
            found = doubts.all(finish.wrong_columns)
        if "jac" in found:
            result.update(success=False, message=found["jac"])
    keep_details(result, {"doubts": found, "level": level})
    return result


class _UserJacobian:
    """Calls the user's `jac`, counts the calls and checks the shape."""

    def __init__(
        self, jac: Callable[..., Any], args: tuple[Any, ...], call: Callable[[], Call]
    ) -> None:
        self._jac = jac
        self._args = args
        self._call = call
        self.calls = 0

    def __call__(self, x: Array) -> Array:
        self.calls += 1
        call = self._call()
        shape = (call.run.formulation.layout.sizes[-1], len(x))
        returned = call.failures.call_jac(self._jac, x, self._args, shape)
        jacobian = check_reals("What jac returns", dense(returned))
        if jacobian.shape != shape and not (1 in shape and jacobian.shape == (max(shape),)):
            raise ReturnError(
                f"jac must return shape {shape}, a row for each residual; "
                f"got {jacobian.shape}."
            )
        return jacobian.reshape(shape)
