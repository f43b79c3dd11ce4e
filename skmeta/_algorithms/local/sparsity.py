"""The entries of a Jacobian that vary, so that variables can share a difference point.

Curtis, Powell and Reid move variables together if no function depends on two of them. Here
a constant entry counts as no dependence, since its effect can be subtracted.
"""

import numpy as np

from skmeta._algorithms.local.differences import FORWARD_STEP
from skmeta._core.arrays import NONLINEAR, ULP, Array

_ERROR_RATIO = 4  # an entry that changes by more than this many times its error varies
_VARIABLES_PER_GROUP = 2  # least mean size; smaller groups would not pay for failed checks


class Sparsity:
    """The pattern seen in full Jacobians so far. It may not hold at other points."""

    def __init__(self) -> None:
        self._latest: Array = np.zeros((0, 0))
        self._varying: Array = np.zeros((0, 0), dtype=bool)
        self._intercepts = np.zeros(0)  # of each function's linearisation
        self._errors: Array = np.zeros(0)  # of the entries in each row
        self._groups: dict[bytes, Array | None] = {}
        self.shortcuts = 0  # the number of Jacobians that needed no full differences

    @property
    def linear_constraints(self) -> bool:
        """Whether Jacobians have been seen, and no constraint's gradient has varied."""
        return bool(self._varying.size) and not self._varying[1:].any()

    def learn(self, z: Array, values: Array, jacobian: Array) -> None:
        """Update the pattern from a Jacobian with one difference per variable."""
        sizes = np.abs(jacobian)
        # Estimate the size of a function's terms by its value and its change in the box.
        rounding = ULP * (np.abs(values) + sizes.sum(axis=1))
        errors = NONLINEAR * sizes.max(axis=1)
        errors += rounding / FORWARD_STEP
        if jacobian.shape == self._latest.shape:
            allowed = _ERROR_RATIO * np.minimum(errors, self._errors)
            changed = np.abs(jacobian - self._latest) > allowed[:, None]
            if (changed & ~self._varying).any():
                self._varying |= changed
                self._groups = {}
        else:
            self._varying = np.zeros(jacobian.shape, dtype=bool)
            self._groups = {}
        self._latest = jacobian.copy()
        self._errors = errors
        self._intercepts = values - jacobian @ z

    def tangents(self) -> tuple[Array, Array, Array]:
        """Return which constraints seem linear, and all their gradients and intercepts."""
        linear = np.count_nonzero(self._varying[1:], axis=1) == 0
        return linear, self._latest[1:], self._intercepts[1:]

    def count_shortcut(self) -> None:
        self.shortcuts += 1

    def groups(self, wanted: Array) -> Array | None:
        """Return masks of variables that can move together for the `wanted` rows.

        Return None if the pattern is unknown, or if groups would save little.
        """
        if len(wanted) != len(self._latest):
            return None
        key = wanted.tobytes()
        if key not in self._groups:
            self._groups[key] = _colour(self._varying[wanted])
        return self._groups[key]

    def rows(self, wanted: Array, groups: Array, steps: Array, changes: Array) -> Array:
        """Return the `wanted` rows, from the `changes` that each group's steps caused."""
        varying = self._varying[wanted]
        constant = np.where(varying, 0.0, self._latest[wanted])
        unexplained = changes.T - constant @ (groups * steps).T
        return np.where(varying, unexplained @ groups / steps, constant)


def _colour(varying: Array) -> Array | None:
    """Group the columns greedily, fullest first, so that no two of a group share a row."""
    count = varying.shape[1]
    most = count // _VARIABLES_PER_GROUP
    if varying.sum(axis=1).max(initial=0) > most:
        return None
    groups = np.zeros((most + 1, count), dtype=bool)
    taken = np.zeros((most + 1, len(varying)), dtype=bool)
    sizes = varying.sum(axis=0)
    for column in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        rows = varying[:, column]
        group = taken[:, rows].any(axis=1).argmin()
        if group == most:
            return None
        groups[group, column] = True
        taken[group] |= rows
    used: Array = groups[groups.any(axis=1)]
    return used
