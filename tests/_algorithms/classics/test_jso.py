"""jSO against its summary in Song and Meng (2023), section 2."""

import pytest
from scripted import (
    FixedRandom,
    PlainShade,
    Script,
    assert_ceiling,
    assert_defaults,
    assert_ranges,
    seeded,
    smooth,
    unstarted,
)

from skmeta._algorithms.classics.lshade import TERMINAL

POINTS = [0.1, 0.2, -0.3, 0.0]


class PlainJso(PlainShade):
    archive_rate = 1
    initial_factors = (0.3, 0.3, 0.3, 0.3, 0.9)
    initial_rates = (0.8, 0.8, 0.8, 0.8, 0.9)

    def leader_weight(self, progress):
        """Eq. 8."""
        if progress >= 0.4:
            return 1.2
        return 0.8 if progress >= 0.2 else 0.7

    def factor(self, mean, uniform, progress):
        """Eq. 9."""
        return min(super().factor(mean, uniform, progress), 1 if progress >= 0.6 else 0.7)

    def least_rate(self, progress):
        """Eq. 10."""
        if progress >= 0.5:
            return 0
        return 0.6 if progress >= 0.25 else 0.7

    def elite_share(self, progress):
        return 0.25 - 0.125 * progress

    def remember(self, factor, rate):
        slot = self.updates % 4
        self.factors[slot] = (self.factors[slot] + factor) / 2
        self.rates[slot] = None if rate is None else ((self.rates[slot] or 0) + rate) / 2


def test_options():
    # Table 1. 25 ln(n) sqrt(n) is 24.51 for two variables and 182.03 for ten.
    assert [unstarted("jso", n).size for n in (1, 2, 10)] == [25, 25, 182]
    assert_defaults(
        "jso",
        memory_size=5,
        initial_mutation=0.3,
        initial_crossover=0.8,
        elite_share=0.25,
        final_elite_share=0.125,
        archive_rate=1,
    )
    assert_ranges(
        "jso",
        memory_size=(2, 1e9, (2, 20)),
        archive_rate=(0, 10, (0, 3)),
        early_mutation_cap=(0.01, 1, (0.3, 1)),
    )


def test_holds_back_early():
    script = Script("jso", POINTS, FixedRandom(0.01))
    assert script.step(0.0)[1] == pytest.approx(0.2 + 0.7 * (0.7 * (0.1 - 0.2) + 0.1 + 0.3))
    assert script.method.mutations.values.tolist() == [0.3, 0.3, 0.3, 0.3, 0.9]


def test_successes_without_crossover_make_a_slot_terminal():
    script = Script("jso", POINTS, FixedRandom(0.25, deviate=-9), scores=[-1] * 4)
    script.step(0.5)
    assert script.method.crossovers.values[0] == TERMINAL


@pytest.mark.parametrize("rate", [0.8, 0.1])
def test_generations_follow_the_paper(rate):
    plain = PlainJso(*seeded("jso", 40, 5, smooth, initial_crossover=rate))
    plain.rates[:4] = [rate] * 4
    plain.check()


def test_ceiling():
    assert_ceiling("jso", "elliptic", 1e-6, 15_000, final_population=90)
