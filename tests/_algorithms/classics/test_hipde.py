"""Hip-DE against section 2.3 of Song and Meng (2023)."""

import numpy as np
import pytest
from grouped import PlainGrouped
from scripted import (
    CoarseRandom,
    FixedRandom,
    Script,
    assert_ceiling,
    assert_defaults,
    seeded,
    smooth,
    terraced,
    unstarted,
)


class PlainHipDe(PlainGrouped):
    archive_rate = 0

    def settle(self, settings):
        """Eqs. 14 and 15."""
        uniform = self.draws.random((2, len(settings))).T
        for member, fresh, draws in zip(self.members, settings, uniform, strict=True):
            member.settings = np.where(
                draws < 0.9, fresh, member.settings or (0.3, 0.8)
            ).tolist()
        return [member.settings for member in self.members]

    def difference(self, i, r1, uniform, progress):
        """Eq. 11."""
        return 0.9 * self.from_pool(self.history, i, r1, uniform)


def test_options():
    # Table 1, and 25 ln(30) sqrt(30) = 465.7.
    assert unstarted("hipde", 30).size == 466
    assert_defaults("hipde", memory_size=4, elite_share=0.11, final_population=4)


def test_a_member_keeps_its_parameters_by_hand():
    script = Script("hipde", [0.1, 0.2, -0.3, 0.0], FixedRandom(0.95))
    # The draw is too high to renew the first factor, 0.3. It picks member 1 as leader,
    # and members 3 and 2 as the first member's difference.
    assert script.step(0)[0] == pytest.approx(0.1 + 0.3 * (0.2 - 0.1) + 0.27 * (0 + 0.3))


@pytest.mark.parametrize(
    ("objective", "n", "random"),
    [(smooth, 5, np.random.default_rng), (terraced, 3, CoarseRandom)],
)
def test_generations_follow_the_summary(objective, n, random):
    PlainHipDe(*seeded("hipde", 21, n, objective, random)).check()


def test_ceiling():
    assert_ceiling("hipde", "elliptic", 1e-6, 12_000, history_weight=0.1)
