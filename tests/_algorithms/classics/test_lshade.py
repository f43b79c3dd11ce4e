"""L-SHADE against its summary in Song and Meng (2023), section 2."""

import numpy as np
import pytest
from scripted import (
    PROGRESS,
    FixedRandom,
    PlainShade,
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
    seeded,
    smooth,
    terraced,
    unstarted,
)


def test_options():
    # Table 1
    assert unstarted("lshade", 10).size == 180
    assert_defaults(
        "lshade",
        final_population=4,
        memory_size=6,
        initial_mutation=0.5,
        initial_crossover=0.5,
        mutation_spread=0.1,
        crossover_spread=0.1,
        elite_share=0.11,
        archive_rate=2.6,
    )
    assert_ranges(
        "lshade",
        final_population=(4, 1e9, None),
        memory_size=(1, 1e9, (2, 20)),
        mutation_spread=(1e-6, 1, (0.01, 0.3)),
        crossover_spread=(0, 1, (0.01, 0.3)),
        archive_rate=(0, 10, (0, 3)),
    )


@pytest.mark.parametrize(("batch", "size"), [(1, 7), (4, 8)])
def test_population_shrinks_to_whole_batches(batch, size):
    script = Script("lshade", np.linspace(0, 0.5, 10), FixedRandom(0.25), batch=batch)
    assert len(script.step(0.5)) == size


@pytest.mark.parametrize("scale", [1, 1e300, 5e-324])
def test_successes_are_weighted_by_their_gain(scale):
    rng = FixedRandom(0.25, deviate=[-3, 3, 0, 0])
    scores = [-3 * scale, -scale, 0, 9]
    script = Script("lshade", [0.1, 0.2, -0.3, 0.0], rng, scores, first=[0] * 4)
    script.step(0)
    # The crossover rates 0.2 and 0.8 gained 3 and 1.
    assert_close(script.method.crossovers.values, [0.76 / 1.4] + [0.5] * 5)


def test_a_vast_gain_outweighs_a_tiny_one_and_its_rate_is_capped():
    rng = FixedRandom(0.25, deviate=[7, 0, 0, 0])
    scores = [-1e300, -1e-300, 9, 9]
    script = Script("lshade", [0.1, 0.2, -0.3, 0.0], rng, scores, first=[0] * 4)
    script.step(0)
    assert script.method.crossovers.values[0] == 1


def test_descendants_can_weight_the_leader_and_act_on_the_selection():
    script = Script("lshade", [0.1, 0.2, -0.3, 0.0], FixedRandom(0.01), [9, 0, 9, 9])
    selections = []
    script.method._leader_weight = lambda progress: 2
    script.method._after_selection = lambda won: selections.append(won.tolist())
    # The mutation factor is at its cap of 1.
    assert script.step(0)[1] == pytest.approx(0.2 + 2 * (0.1 - 0.2) + 0.1 + 0.3)
    assert selections == [[1]]


@pytest.mark.parametrize(("objective", "size"), [(smooth, 30), (terraced, 12)])
def test_generations_follow_the_paper(objective, size):
    PlainShade(*seeded("lshade", size, 4, objective)).check([0] * 6 + PROGRESS)


@pytest.mark.parametrize("rate", [0, 1])
def test_crossover_rates_at_their_limits(rate):
    plain = PlainShade(*seeded("lshade", 5, 4, smooth, initial_crossover=rate))
    plain.rates = [rate] * 6
    plain.check([0] * 12)


def test_a_terminal_slot_crosses_one_coordinate():
    points = np.linspace(-0.5, 0.5, 12).reshape(4, 3)
    rng = FixedRandom(0.01, deviate=-9)
    script = Script("lshade", points, rng, scores=[-1] * 4)
    # Every trial succeeds at a rate of zero. After that no noise raises the rate.
    script.step(0)
    rng.deviate = 99
    parents = script.method.points.copy()
    changed = script.step(0).reshape(4, 3) != parents
    assert changed[:, 0].any()
    assert not changed[:, 1:].any()


def test_ceiling():
    assert_ceiling("lshade", "elliptic", 1e-6, 15_000, memory_size=9999)
