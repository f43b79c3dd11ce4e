"""What departures from papers are worth: departures.py [METHOD | dsa30 | eedspso_bbob]

Each row undoes one departure. Where no option does that, a subclass below does.
"""

import sys
from unittest import mock

import numpy as np
from fidelity import mean_errors, published
from harness import print_table, run_all
from suites import own_error, share_of_targets

from skmeta._algorithms import METHODS, operators
from skmeta._algorithms.classics.tde import Tde
from skmeta._algorithms.papers.dsa import _PUBLISHED_AXIS_LENGTH, Dsa
from skmeta._algorithms.papers.eedspso import Eedspso
from skmeta._algorithms.papers.zde import Zde

RUNS = 3


class UnitAxis(Dsa):
    def _principal(self, members):
        axis = super()._principal(members)
        return axis * (_PUBLISHED_AXIS_LENGTH / (np.linalg.norm(axis) or 1.0))


class UnorderedPairs(Dsa):
    def _directions(self, chosen, uniform):
        directions = super()._directions(chosen, uniform)
        # Half of all pairs are drawn in the wrong order.
        directions[3, self.rng.random(len(chosen)) < 0.5] = 0
        return directions


class Clipped(Dsa):
    def step(self, progress):
        with mock.patch.object(operators, "midpoint_repair", lambda x, _: x.clip(-1, 1)):
            super().step(progress)


class OldVelocity(Eedspso):
    def step(self, progress):
        self.lagging = np.clip(self.positions + self.velocities, -1, 1)
        super().step(progress)

    def visit(self, ties=None):
        self.positions = self.lagging
        return super().visit(ties)


class CountedSuccesses(Zde):
    def _after_selection(self, won):
        super()._after_selection(np.setdiff1d(np.arange(len(self.points)), won))


class ForcedRenewal(Zde):
    def _screening_steps(self, members, uniform):
        steps = super()._screening_steps(members, uniform)
        # The ranks have been used by now, and any trial beats this score.
        self.scores[members] = np.finfo(float).max
        return steps


class FactorPerGroup(Tde):
    def _remember(self, mutation, rates, weights):
        before = self.mutations.values.copy()
        super()._remember(mutation, rates, weights)
        # Only the group that has just got a new crossover rate keeps its new factor.
        others = np.arange(len(before)) != (self.crossovers._next - 1) % len(before)
        self.mutations.values[others] = before[others]


class SwappedArchives(Tde):
    def _seconds(self, archive, first, uniform):
        other = self.archive if archive is self.history else self.history
        return super()._seconds(other, first, uniform)


# A few functions of each kind, and for each row a subclass or options.
DEPARTURES = {
    "dsa": (
        [1, 2, 4, 6, 7, 11],
        {
            "Step size 1": {"initial_step": 1},
            "No resets": {"reset_rate": 0},
            "Unit axis": UnitAxis,
            "Unordered pairs": UnorderedPairs,
            "10 children a step": {"children": 10},
            "Clipping": Clipped,
        },
    ),
    "zde": (
        [5, 10, 12, 15, 17],
        {
            "Counter as printed": CountedSuccesses,
            "Renewed points always kept": ForcedRenewal,
            "Distance of order 1 to 3": {"last_distance_order": 3},
        },
    ),
    "tde": (
        [5, 10, 12, 15, 17],
        {
            "A mean factor for each group": FactorPerGroup,
            "Archives swapped": SwappedArchives,
            "First crossover rate 0.8": {"initial_crossover": 0.8},
        },
    ),
    "eedspso": (
        [5, 8, 9],
        {
            "No inertia in Eq. 8": {"as_published": True, "experience": "best"},
            "Gains from the last position": {"experience": "position"},
            "Moving by the old velocity": OldVelocity,
            "As published": {"as_published": True},
            "40 particles": {"population": 40},
            "200 particles": {"population": 200},
        },
    ),
}


def subclass_error(method, suite, function, dimension, seed, budget, subclass):
    # A worker process has its own table of methods, so the entry is made here.
    METHODS["variant"] = subclass
    return own_error("variant", suite, function, dimension, seed, budget)


def errors_of(variant, problems):
    error = subclass_error if isinstance(variant, type) else own_error
    return mean_errors(problems, RUNS, variant, error)


def departures(method):
    functions, variants = DEPARTURES[method]
    papers = [row for row in published(method) if int(row["function"]) in functions]
    rows = [["Paper", *(float(row["mean_error"]) for row in papers)]]
    for name, variant in ({"Default": None} | variants).items():
        rows.append([name, *errors_of(variant, papers)])
    print_table([method, *(f"F{function}" for function in functions)], rows)


def dsa30():
    """Two of DSA's repairs on CEC 2017 in 30-D, which its paper does not run."""
    problems = [row | {"method": "dsa"} for row in published("zde")[:4]]
    variants = DEPARTURES["dsa"][1]
    names = ["Default", "No resets", "Unordered pairs"]
    rows = [[name, *errors_of(variants.get(name), problems)] for name in names]
    print_table(["dsa", *(f"F{row['function']}" for row in problems)], rows)


def eedspso_bbob():
    """Both forms of EEDSPSO on BBOB in 10-D: the share of COCO's targets."""
    budgets = (10_000, 100_000)
    rows = []
    for name, options in (("Default", None), ("As published", {"as_published": True})):
        rows.append([name])
        for budget in budgets:
            jobs = [
                ("eedspso", "bbob", function, 10, instance, budget, options)
                for function in range(1, 25)
                for instance in range(101, 101 + RUNS)
            ]
            rows[-1].append(share_of_targets(run_all(own_error, jobs)))
    print_table(["eedspso", *budgets], rows)


if __name__ == "__main__":
    others = {"dsa30": dsa30, "eedspso_bbob": eedspso_bbob}
    for name in sys.argv[1:] or [*DEPARTURES, *others]:
        others[name]() if name in others else departures(name)
