"""Scans of a fit's rugged parameters, and descents from the peaks that they show."""

import numpy as np

from skmeta._core.arrays import NONLINEAR, Array, Sample
from skmeta._strategy.auto.projection import find_linear, residuals_of
from skmeta._strategy.auto.rounds import descend_in_rounds
from skmeta._strategy.auto.sampling import best_of
from skmeta._strategy.auto.scan.probes import (
    PROBES,
    Probe,
    companions_of,
    looks_like_noise,
    probe,
    smoothed,
)
from skmeta._strategy.auto.scan.walk import Walk, peaks, walk
from skmeta._strategy.auto.search import NOW, Found, Search, Turn
from skmeta._strategy.auto.task import Task
from skmeta._strategy.auto.verdicts import file_minimum

_SHARE = 3.0  # after a fruitless scan; still more than the main searches get
_PROBE_ROOM = 4  # a scan needs this many times the points of probing every axis
_POOR_FIT = (0.8, 1.2)  # random factors on the parameters, which give residuals a pattern
_LONGEST = 8000  # the most points of one scan; about two thousand cycles
_WALK_SHARE = 0.5  # of the points left; the rest is for the descents from its peaks

_EQUAL_PEAK = 0.8  # an alias this high may be as good, as a scan can miss a peak's top
_SLOWEST_ALIASES = 2  # not one, as the slowest may need a sign that the bounds forbid
_OWN_SHARE = 0.5  # a peak above this share of the present value's score gets a descent
_PRESENT_STEPS = 2  # a place within this many steps of the present value is on its peak
_NOISE_MARGIN = 10  # mean squares above the expected highest peak of pure noise

# The starts of descents
_PEAKS = 3  # the highest peaks against the incumbent's residuals
_ALIASES = 3  # and the highest against the parameter's own term
_BOUND_RETRIES = 3  # at the present value with new companions, if one is at a bound
_SHIFTS = 5  # places across a peak, whose top may lie between two steps
_DRAWS_PER_COMPANION = 2  # at each of those, as a wrong phase or width hides the peak
_MOST_COMPANIONS = 2  # the most that get such draws, to keep a start cheap
_WRAP_TOLERANCE = 0.01  # if the costs at both bounds agree this well, it may be a phase


class Scan(Search):
    """Each turn scans one parameter, starting with the one whose term is weakest.

    All are scanned again whenever the fit has improved by more than noise explains.
    """

    stage = "scan"

    def __init__(self) -> None:
        self._probed_at = np.inf  # the incumbent's value at the last probing
        self._pending: list[Probe] = []
        self._residuals = np.zeros(0)  # the incumbent's residuals at that time
        self._eager = True  # whether the last scan gained, or left nothing to explain
        self._explained = True  # whether that scan found no peak above the noise

    def share(self, task: Task) -> float:
        if not self.is_owed(task):
            return 0.0
        return NOW if self._eager else _SHARE

    def is_owed(self, task: Task) -> bool:
        if not (task.is_fit and task.facts.gradients and task.value < np.inf):
            return False
        room = task.left > _PROBE_ROOM * PROBES * task.n
        return room and (bool(self._pending) or _has_gained(task, self._probed_at))

    def evidence(self, effort: float) -> float:
        return effort * self._explained

    def run(self, task: Task) -> Turn:
        if _has_gained(task, self._probed_at):
            _unwrap(task, Found(task.best_row, task.value))
            self._probe(task)
        self._explained = bool(self._pending)
        if self._pending:
            self._scan(task, self._pending.pop(0))
        self._eager = self._explained or _has_gained(task, task.incumbent)
        yield Found(task.best_row, task.value)

    def _probe(self, task: Task) -> None:
        facts = task.facts
        row = task.best_row
        self._residuals = residuals = task.run.best_outcome().residuals[0]
        self._probed_at = task.value
        find_linear(task)
        axes = np.setdiff1d(np.flatnonzero(task.levels == 0), facts.linear).tolist()
        probes = filter(None, (probe(task, axis, row, residuals) for axis in axes))
        self._pending = sorted(probes, key=lambda each: each.energy)
        facts.rugged |= {each.axis for each in self._pending}
        beside = row * task.rng.uniform(*_POOR_FIT, len(row))
        other = residuals_of(task, task.variables.nearest(beside))[0]
        facts.noise_like = task.value if looks_like_noise(residuals, other) else -np.inf

    def _scan(self, task: Task, term: Probe) -> None:
        if term.companions is None:
            term = term._replace(companions=companions_of(task, term))
            # A term that was fitted to noise is often sharp, which makes its scan slow.
            if (smooth := smoothed(task, term)) is not None:
                self._pending.append(term)
                term = smooth
        residuals = self._residuals
        path = walk(task, term, residuals, min(_LONGEST, _WALK_SHARE * task.left))
        if not len(path.values):
            self._explained = False
            return
        present = (
            np.abs(path.values - term.row[task.variables.free[term.axis]])
            < _PRESENT_STEPS * path.steps
        )
        own = path.own[present].max(initial=0)
        # Among N places, pure noise gives a highest score of about 2 log(N) mean squares.
        noise = (2 * np.log(len(path.values)) + _NOISE_MARGIN) * np.mean(
            np.square(residuals)
        )
        noise += NONLINEAR**2 * term.energy
        places = [
            at
            for at in peaks(path.missing)
            if path.missing[at] > min(_OWN_SHARE * own, noise)
        ]
        self._explained = path.complete and path.missing.max() < noise
        aliases = [
            at
            for at in peaks(path.own)
            if path.own[at] > _OWN_SHARE * own > 0 and not present[at]
        ]
        # Evenly spaced data have infinitely many aliases, and the slowest is preferred.
        cycles = np.abs(path.values) / path.steps
        equal = [at for at in aliases if path.own[at] > _EQUAL_PEAK * own]
        slowest = sorted(equal, key=cycles.item)[:_SLOWEST_ALIASES]
        chosen = dict.fromkeys([*places[:_PEAKS], *slowest, *aliases[:_ALIASES]])
        starts = [(at, False) for at in chosen]
        # Record whether the parameter is a frequency, 1, or a period, -1.
        sizes = np.abs(path.values)
        rising = np.median(cycles[sizes >= np.median(sizes)]) >= np.median(cycles)
        task.run.archive.minima.rates[int(task.variables.free[term.axis])] = (
            1 if rising else -1
        )
        if present.any() and _bounds_met(task, task.best_row)[term.companions or []].any():
            # A companion at a bound may disable another: an orbit of eccentricity zero has
            # no periastron.
            starts += [(np.where(present, path.own, -1).argmax(), True)] * _BOUND_RETRIES
        before = task.value
        for at, afresh in starts:
            if _has_gained(task, before) or task.left <= 0:
                break
            found = _unwrap(
                task, descend_in_rounds(task, _start(task, term, path, at, afresh))[0]
            )
            if found.converged and found.value < np.inf:
                file_minimum(task, found)


def _has_gained(task: Task, before: float) -> bool:
    """Tell whether the cost has fallen by more than one average residual's share."""
    count = task.run.formulation.layout.sizes[-1]
    return before - task.value > max(task.value / count, task.gap)


def _start(task: Task, term: Probe, path: Walk, at: int, afresh: bool) -> Sample:
    """Return the best of some rows near a peak. Most or all get new companions."""
    variables = task.variables
    companions = term.companions or []
    count = _SHIFTS * (1 + _DRAWS_PER_COMPANION * min(len(companions), _MOST_COMPANIONS))
    rows = np.tile(term.row, (count, 1))
    shifts = np.resize(np.linspace(-1, 1, _SHIFTS), count)
    rows[:, variables.free[term.axis]] = path.values[at] + shifts * path.steps[at]
    drawn = variables.decode(task.rng.uniform(-1, 1, (count, task.n)))
    indices = variables.free[companions]
    first = 0 if afresh else _SHIFTS
    rows[first:, indices] = drawn[first:, indices]
    return best_of(task, variables.nearest(rows))


def _bounds_met(task: Task, row: Array) -> Array:
    values = row[task.variables.free]
    met = (values == task.variables.low) | (values == task.variables.high)
    return np.asarray(met & (task.levels == 0))


def _unwrap(task: Task, found: Found) -> Found:
    """If a phase has ended at a bound, descend again from the opposite bound."""
    variables = task.variables
    for axis in np.flatnonzero(_bounds_met(task, found.row)):
        row = found.row.copy()
        index = variables.free[axis]
        row[index] = (
            variables.high if row[index] == variables.low[axis] else variables.low
        )[axis]
        wrapped = task.measure_rows(row[None])
        if abs(wrapped.objective.item() - found.value) <= _WRAP_TOLERANCE * found.value:
            other = descend_in_rounds(task, Sample(row[None], wrapped.scores))[0]
            found = min(found, other, key=lambda each: each.value)
    return found
