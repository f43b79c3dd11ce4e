"""What departures from papers are worth.

    benchmarks departures [METHOD | STUDY]...

Each row undoes one departure. Where no option does that, a subclass below does.
A study is dsa30, dsa_rates, eedspso_bbob, tde_deviation, zde_ablations or zde_factors.
"""

import dataclasses
from unittest import mock

import numpy as np
from harness import print_table, run_all
from problems.suites import Task, own_error, share_of_targets

from skmeta import _algorithms
from skmeta._algorithms import operators
from skmeta._algorithms.classics.tde import Tde
from skmeta._algorithms.papers.dsa import Dsa
from skmeta._algorithms.papers.eedspso import Eedspso
from skmeta._algorithms.papers.zde import Zde
from studies.fidelity import FIRST_SEED, mean_errors, published

RUNS = 3


class SamplePerChild(Dsa):
    def _principal(self, members):
        drawn = self.rng.random((self._children, self.size)).argsort(axis=1)
        samples = members[drawn[:, : self.options.sample_size]]
        samples -= samples.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(samples.swapaxes(1, 2) @ samples)
        return axes[:, :, -1] * np.sqrt(abs(variances[:, -1:]) / (samples.shape[1] - 1))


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


class OneDrawPerCrossing(Zde):
    def _cross_members(self, members, mates):
        blend, expansion = self.rng.random((2, len(members), 1))
        apart = self.points[members] - self.points[mates]
        return self.points[mates] + (blend + 2 * expansion - 1) * apart


class NoCrossings(Zde):
    def _cross_coordinates(self, points, uniform):
        return points

    def prepare(self):
        super().prepare()
        self.options = dataclasses.replace(self.options, horizontal_share=0)


class NoScreening(Zde):
    def _screening_steps(self, members, uniform):
        return 0.0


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
            "Unit axis": {"axis_length": 1 / 200},
            "A sample for each child": SamplePerChild,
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
            "One draw for a whole crossing": OneDrawPerCrossing,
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
    # A worker process has its own table of methods, so the entry is made here. It goes
    # through the module, as a worker would get only a copy of a global of this script.
    _algorithms.METHODS["variant"] = subclass
    return own_error("variant", suite, function, dimension, seed, budget)


def errors_of(variant, problems):
    error = subclass_error if isinstance(variant, type) else own_error
    return mean_errors(problems, RUNS, variant, error)


def departures(method, functions, variants):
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


DIRECTIONS = ["Best", "Farthest", "Best two", "Better pair", "Axis", "Blend"]
# Rates are sampled at every tenth step, since each sample costs six more batches.
RATE_INTERVAL = 10


def one_step_rates(function, seed):
    """Return the mean of the DSA paper's Eq. 4 along each direction, in a default run."""
    probe = Task("cec2022", function, 10)
    rates = []

    def errors(points):
        return probe.columns(100 * points.clip(-1, 1).T) - probe.optimum

    class Probed(Dsa):
        steps = 0

        def step(self, progress):
            change = self.options.final_step - self._initial_step
            self.length = self._initial_step + change * progress
            self.steps += 1
            super().step(progress)

        def _directions(self, chosen, uniform):
            directions = super()._directions(chosen, uniform)
            if self.steps % RATE_INTERVAL == 0:
                weights = draws.random((*directions.shape[:2], 1))
                blend = (weights * directions).sum(axis=0) / weights.sum(axis=0)
                parents = self.points[chosen]
                before = errors(parents)
                after = [errors(parents + self.length * v) for v in (*directions, blend)]
                # A parent stays where it is if its child is worse.
                rates.append(np.maximum(1 - after / before, 0).mean(axis=1))
            return directions

    draws = np.random.default_rng(seed)
    subclass_error("dsa", "cec2022", function, 10, seed, 200_000, Probed)
    return np.mean(rates, axis=0)


def dsa_rates():
    """Whether the blend converges as fast as the best of its five directions."""
    rows = []
    for function in DEPARTURES["dsa"][0]:
        jobs = [(function, FIRST_SEED + run) for run in range(RUNS)]
        rows.append([f"F{function}", *np.mean(run_all(one_step_rates, jobs), axis=0)])
    print_table(["Function", *DIRECTIONS], rows)


# A setting from each of the zDE paper's Tables 18 to 21. Then renewal and its parts are
# taken out, after Table 22, and so are the wavelet and the perturbation.
ZDE_ABLATIONS = {
    "Distance of order 1 to 6": {"last_distance_order": 6},
    "Distance of order 1": {"last_distance_order": 1},
    "Stagnant after 6n failures": {"stagnation_factor": 6},
    "Volume below 0.0025": {"volume_threshold": 0.0025},
    "No renewal": {"volume_threshold": 0},
    "Renewal without crossings": NoCrossings,
    "Renewal without Eq. 38": NoScreening,
    "No wavelet stage": {"wavelet_stage": 0},
    "No perturbation": {"perturbation_rate": 0},
}


def zde_ablations():
    """On the paper's Rastrigin function, and on the one where `zde` is far behind it."""
    departures("zde", [5, 15], ZDE_ABLATIONS)


def tde_deviation():
    """The two readings of TDE's Eq. 23."""
    departures("tde", [5, 7, 8, 10, 11], {"Changed coordinates": {"deviation": "changed"}})


def wavelet_factors(function):
    """Return the mutation factors that the wavelet gives in one default run."""
    factors = []

    class Watched(Zde):
        def _draw_mutation(self, means, uniform, progress):
            drawn = super()._draw_mutation(means, uniform, progress)
            if progress < self.options.wavelet_stage:
                factors.extend(drawn)
            return drawn

    subclass_error("zde", "cec2017", function, 30, FIRST_SEED, 300_000, Watched)
    return np.array(factors)


def zde_factors():
    """The range of those factors, which the paper gives as 0.4 to 0.6."""
    functions = DEPARTURES["zde"][0]
    runs = run_all(wavelet_factors, [(function,) for function in functions])
    rows = [
        [f"F{function}", run.min(), run.max(), np.mean((run < 0.4) | (run > 0.6))]
        for function, run in zip(functions, runs, strict=True)
    ]
    print_table(["Function", "Least", "Greatest", "Share outside"], rows)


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


def main(names):
    studies = (dsa30, dsa_rates, eedspso_bbob, tde_deviation, zde_ablations, zde_factors)
    others = {study.__name__: study for study in studies}
    for name in names or [*DEPARTURES, *others]:
        others[name]() if name in others else departures(name, *DEPARTURES[name])
