"""A model's parameters: their names from its signature, their ranges and their start."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skmeta._api.fitting.bounds import sides_as_pairs
from skmeta._api.statement import refuse_families
from skmeta._core.arrays import Array
from skmeta._core.tables import is_mapping
from skmeta._core.validation import check_callable, check_reals, not_found
from skmeta._problem.names import Names
from skmeta._problem.variables.forms import Form, Vector, read_dict, single_form
from skmeta._problem.variables.named import NamedVariables


class Signature:
    """The parameters that follow the data."""

    def __init__(self, f: Any) -> None:
        check_callable("f", f)
        try:
            parameters = list(inspect.signature(f).parameters.values())
        except (TypeError, ValueError):  # some built-ins have no signature
            parameters = [inspect.Parameter("all", inspect.Parameter.VAR_POSITIONAL)]
        kinds = {each.kind for each in parameters}
        self.positional = [
            each.name for each in parameters if each.kind < each.VAR_POSITIONAL
        ][1:]
        self.keywords = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        self.defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        self.takes_more = inspect.Parameter.VAR_POSITIONAL in kinds
        self.takes_any = inspect.Parameter.VAR_KEYWORD in kinds

    def takes(self, count: int) -> bool:
        required = len(set(self.positional) - self.defaults.keys())
        return max(required, 1) <= count and (
            self.takes_more or count <= len(self.positional)
        )

    def names(self, count: int) -> list[str]:
        return [*self.positional, *(f"x{at}" for at in range(len(self.positional), count))][
            :count
        ]


class Model:
    """Reads `bounds` and `p0` in any of their forms. It is sent to workers."""

    def __init__(self, f: Callable[..., Any], bounds: Any, p0: Any) -> None:
        self.f = f
        refuse_families(bounds, "a fit")
        signature = Signature(f)
        self.forms = None
        self._values: Names | None = None
        self.by_keyword: list[str] = []
        if isinstance(bounds, Mapping):
            self.forms = self._complete(signature, bounds, p0)
            named = NamedVariables(self.forms)
            self._values = named.names
            self.names = named.names.names
            self.pairs = named.pairs
        else:
            bounds = (-np.inf, np.inf) if bounds is None else bounds
            self.pairs = sides_as_pairs(bounds, lambda: _count(signature, p0))
            self.names = signature.names(len(self.pairs))
        self.start = self.guess = None
        if p0 is not None or np.isinf(self.pairs).any():
            self.start, self.guess = self._read_p0(p0)

    def _complete(
        self, signature: Signature, bounds: Mapping[Any, Any], p0: Any
    ) -> dict[str, Form]:
        """Return a form for each parameter, in the signature's order."""
        guessed = p0 if is_mapping(p0) else ()
        known = signature.positional + signature.keywords
        others = [name for name in bounds if name not in known]
        if others and not (signature.takes_more or signature.takes_any):
            raise ValueError(
                f"bounds has {others[0]!r}, but f has no such parameter. "
                + not_found(str(others[0]), known)
            )
        numbered = signature.names(len(signature.positional) + len(others))
        if set(others) <= set(numbered):
            others.sort(key=numbered.index)
        needed = [
            name
            for name in signature.keywords
            if name in bounds or name in guessed or name not in signature.defaults
        ]
        self.by_keyword = needed if signature.takes_more else needed + others
        complete: dict[str, Form] = {}
        for name in signature.positional + others + needed:
            if name in bounds:
                complete |= read_dict({name: bounds[name]})
            elif name in signature.defaults and name not in guessed:
                complete[name] = single_form(signature.defaults[name])
            else:
                shape = np.shape(p0[name]) if name in guessed else ()
                free = Vector((None, None), shape) if np.prod(shape) > 1 else (None, None)
                complete |= read_dict({name: free})
        if not complete:
            raise ValueError("f has no parameter to fit, beside the data.")
        return complete

    def _read_p0(self, p0: Any) -> tuple[Array, Array | None]:
        """Return the starting rows, and the first of them with NaN where it is ours."""
        lower, upper = self.pairs.T
        # As in SciPy: 1, or a point just inside the bounds.
        inside = np.select(
            [np.isinf(lower) & np.isinf(upper), np.isinf(upper), np.isinf(lower)],
            [1.0, lower + 1, upper - 1],
            np.nan_to_num(lower) / 2 + np.nan_to_num(upper) / 2,
        )
        if p0 is None:
            return inside[None], None
        if isinstance(p0, Mapping) or (
            is_mapping(p0) and set(p0.keys()) <= set(self.names)
        ):
            named = NamedVariables(
                self.forms or dict.fromkeys(self.names, ("real", [None, None]))
            )
            guess = named.row("p0", p0, whole=False)
            return np.where(np.isnan(guess), inside, guess)[None], guess
        rows = np.atleast_2d(check_reals("p0", p0))
        if rows.shape[1:] != lower.shape or not len(rows):
            raise ValueError(f"p0 must have shape {lower.shape}, got {np.shape(p0)}.")
        return rows, rows[0]

    def call(self, function: Callable[..., Any], xdata: Any, row: Array) -> Any:
        """Call the model or its `jac`. Reals are NumPy's, which divide by zero quietly."""
        if self._values is None:
            return function(xdata, *row)
        params = self._values.params(row)
        return call_model(function, xdata, params, self.by_keyword)


def call_model(
    function: Callable[..., Any],
    xdata: Any,
    params: Mapping[str, Any],
    by_keyword: list[str],
) -> Any:
    values = {name: np.float64(v) if type(v) is float else v for name, v in params.items()}
    keywords = {name: values.pop(name) for name in by_keyword}
    return function(xdata, *values.values(), **keywords)


def _count(signature: Signature, p0: Any) -> int:
    if p0 is not None and not isinstance(p0, Mapping):
        return len(np.atleast_2d(check_reals("p0", p0))[0])
    if signature.takes_more and p0 is not None:
        return max(len(p0), len(signature.positional))
    if not signature.positional:
        raise ValueError(
            "The number of parameters cannot be read from f's signature: give p0, or "
            "bounds with a value for each parameter."
        )
    return len(signature.positional)
