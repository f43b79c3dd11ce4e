"""Classic differential evolution (Storn and Price 1997), with SciPy's strategies."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from skmeta._algorithms import operators as op
from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Array, Score, clip
from skmeta._core.options import Range, choice, number, share
from skmeta._core.validation import check_reals

# The default of SciPy's `popsize`.
_MEMBERS_PER_VARIABLE = 15
# The largest factor in Eq. 18 of Schlauwitz and Musilek (2021). SciPy stays below it.
_MOST_MUTATION = 2

# Donors from the target x, the best point, random partners r and the factor f.
_DONORS: dict[str, Callable[[Array, Array, Array, float], Any]] = {
    "best1": lambda x, best, r, f: best + f * (r[0] - r[1]),
    "rand1": lambda x, best, r, f: r[0] + f * (r[1] - r[2]),
    "best2": lambda x, best, r, f: best + f * (r[0] + r[1] - r[2] - r[3]),
    "rand2": lambda x, best, r, f: r[0] + f * (r[1] + r[2] - r[3] - r[4]),
    "randtobest1": lambda x, best, r, f: r[0] + f * (best - r[0] + r[1] - r[2]),
    "currenttobest1": lambda x, best, r, f: x + f * (best - x + r[0] - r[1]),
}
# How many of r each donor takes.
_PARTNERS = {
    "best1": 2,
    "rand1": 3,
    "best2": 4,
    "rand2": 5,
    "randtobest1": 3,
    "currenttobest1": 2,
}
_MASKS = {"bin": op.binomial_mask, "exp": op.exponential_mask}
STRATEGIES = [donor + mask for donor in _DONORS for mask in _MASKS]


def check_mutation(name: str, value: Any, *, closed: bool = False) -> tuple[float, float]:
    """Return the range from which the mutation factor is drawn. `closed` admits 2."""
    factors = check_reals(name, value).ravel()
    small = factors <= _MOST_MUTATION if closed else factors < _MOST_MUTATION
    if len(factors) not in (1, 2) or not ((factors >= 0) & small).all():
        span = f"[0, {_MOST_MUTATION}{']' if closed else ')'}"
        raise ValueError(
            f"{name} must be a number in {span} or a (min, max) pair, got {value!r}."
        )
    return float(factors.min()), float(factors.max())


@dataclass(frozen=True)
class DeOptions(PopulationOptions):
    strategy: str = choice("best1bin", STRATEGIES)
    mutation: tuple[float, float] = field(
        default=(0.5, 1.0),
        metadata={
            "check": partial(check_mutation, closed=True),
            "range": Range(0, _MOST_MUTATION, False, (0.1, 1.2)),
        },
    )
    recombination: float = share(0.7)
    updating: str = choice("deferred", ["deferred", "immediate"])
    warp_tolerance: float | None = number(None, 0, 1)
    # What becomes of a coordinate that leaves the box. SciPy redraws it.
    repair: str = choice("redraw", ["redraw", "clip"])


class De(Method[DeOptions]):
    """One trial per member; the best member is kept at index 0."""

    options_type = DeOptions

    def default_population(self) -> int:
        return _MEMBERS_PER_VARIABLE * self.n

    def prepare(self) -> None:
        self.restarts = self.options.warp_tolerance is not None

    def step(self, progress: float) -> None:
        self._draw_choices()
        self._promote(self.order.best(self.scores))
        if self.options.updating == "deferred":
            self._update_together()
        else:
            self._update_in_turn(lambda trial: self.task.evaluate(trial[None])[0].tolist())

    def _draw_choices(self) -> None:
        """Draw the generation's mutation factor, partners and crossed coordinates."""
        options = self.options
        donor = options.strategy[:-3]
        self._mutate = _DONORS[donor]
        self._factor = self.rng.uniform(*options.mutation)
        self._partners = op.distinct_others(self.rng, self.size, _PARTNERS[donor])
        rates = np.full(self.size, options.recombination)
        self._crossed = _MASKS[options.strategy[-3:]](self.rng, rates, self.n)

    def _update_together(self) -> None:
        trials = self._repair(self._trials(slice(None)))
        forced = self._warp(trials, slice(None))
        scores = self.task.evaluate(trials)
        kept = (self.order.gain(self.scores, scores) >= 0) | forced
        self.points[kept] = trials[kept]
        self.scores[kept] = scores[kept]
        self._promote(self.order.best(self.scores))

    def _update_in_turn(self, score_of: Callable[[Array], Score]) -> None:
        """Let each trial see those before it. Plain floats compare fastest."""
        keys = list(map(self.order.key, self.scores.tolist()))
        for member in range(self.size):
            trial = self._repair(self._trials(member))
            forced = self.restarts and self._warp(trial[None], slice(member, member + 1))
            score = score_of(trial)
            key = self.order.key(score)
            if key <= keys[member] or forced:
                self.points[member] = trial
                self.scores[member] = score
                keys[member] = key
                if key < keys[0]:
                    self._promote(member)
                    keys[member] = keys[0]
                    keys[0] = key

    def _repair(self, trials: Array) -> Array:
        if self.options.repair == "clip":
            return clip(trials)
        return op.redraw_repair(trials, self.rng)

    def _warp(self, trials: Array, members: slice) -> Array | bool:
        """Redraw trials that have hardly moved; return which are kept even if worse.

        Selection would undo nearly every warp, so only the best member may refuse one.
        """
        if (tolerance := self.options.warp_tolerance) is None:
            return False
        warped = op.warp(trials, self.points[members], tolerance, self.rng)
        return warped & (np.arange(self.size)[members] > 0)

    def _trials(self, members: int | slice) -> Array:
        targets = self.points[members]
        partners = self.points.take(self._partners[:, members], axis=0)
        donors = self._mutate(targets, self.points[0], partners, self._factor)
        return np.where(self._crossed[members], donors, targets)

    def _promote(self, best: int) -> None:
        """Swap the best member with the one at index 0."""
        if best:
            for values in (self.points, self.scores):
                values[[0, best]] = values[[best, 0]]
