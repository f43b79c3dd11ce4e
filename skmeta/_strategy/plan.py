"""The choice of method, and its options."""

import re
from typing import Any, NamedTuple

from skmeta._algorithms import METHODS, Method
from skmeta._core.options import Options, parse_options
from skmeta._core.public import public
from skmeta._core.validation import check_choice
from skmeta._run.run import Run
from skmeta._strategy.auto import AutoOptions


@public()
def methods() -> list[str]:
    """Return the names that ``method`` accepts.

    Returns
    -------
    list of str
        ``"auto"``, then the five papers' methods, then the classics.

    Examples
    --------
    >>> import skmeta
    >>> skmeta.methods()[:6]
    ['auto', 'dsa', 'zde', 'eedspso', 'dpso', 'psa']
    """
    return ["auto", *METHODS]


class Plan(NamedTuple):
    """A checked method name and its options."""

    method: str
    options: Options

    def build(self, run: Run) -> Method[Any]:
        """Return the named method, ready to start."""
        return METHODS[self.method](run, run.formulation.handling.new_order(), self.options)


def check_method(method: Any) -> str:
    """Return a method's own name, whatever its case, hyphens and underscores."""
    plain = re.sub("[-_]", "", method) if isinstance(method, str) else method
    return check_choice("method", plain, methods())


def parse_plan(method: Any, options: Any) -> Plan:
    name = check_method(method)
    kind = AutoOptions if name == "auto" else METHODS[name].options_type
    return Plan(name, parse_options(kind, options, name))
