"""A method's constants as the variables of a search."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.options import Options, Range
from skmeta._core.validation import unknown_name
from skmeta._problem.variables import Variables
from skmeta._strategy.plan import Plan


class OptionSpace:
    """Each tuned option varies over its useful range, widened to hold its start."""

    def __init__(
        self, plan: Plan, start: Mapping[str, Any], names: Sequence[str] | None
    ) -> None:
        ranges = _tunable(plan.options)
        if isinstance(names, str):
            names = [names]
        self._names = list(ranges if names is None else names)
        if not self._names:
            raise ValueError("constants is empty.")
        self._start = dict(start)
        bounds = []
        x0 = []
        for name in self._names:
            if name not in ranges:
                raise unknown_name(f"tunable constant of {plan.method}", name, ranges)
            useful = ranges[name].useful or ()
            given = getattr(plan.options, name)
            if given is not None:
                self._start[name] = given
            value = float(np.mean(useful if given is None else given))
            if ranges[name].whole:
                value = round(value)
            x0.append(value)
            bounds.append((min(value, *useful), max(value, *useful)))
        self._whole = [ranges[name].whole for name in self._names]
        self.variables = Variables(bounds, self._whole)
        self.x0 = np.array([x0], dtype=float)

    def options(self, row: Array) -> dict[str, Any]:
        """Return the options that a row stands for."""
        options = dict(self._start)
        # The first row stands for the start itself, where an option may be None or a pair.
        if (row == self.x0).all():
            return options
        for name, value, whole in zip(self._names, row.tolist(), self._whole, strict=True):
            options[name] = int(value) if whole else value
        return options


def _tunable(options: Options) -> dict[str, Range]:
    fields = [
        each for each in dataclasses.fields(options) if each.name not in options.idle()
    ]
    ranges = {field.name: field.metadata.get("range") for field in fields}
    return {name: span for name, span in ranges.items() if span and span.useful}
