import numpy as np
import pytest
from scipy import stats

from skmeta._study.pairwise import TESTS, Outcomes, signed_rank, t_test


def pair(first, other):
    values = np.array([first, other], dtype=float)
    return map(Outcomes, values, stats.rankdata(values).reshape(2, -1))


def test_signed_ranks_by_hand():
    # The gaps 0, 1, -1, 3 and an infeasible run rank nowhere, 1.5, 1.5, 3 and 4.
    verdict = signed_rank(*pair([5, 5, 5, 5, 5], [5, 6, 4, 8, np.inf]))
    assert verdict.figures == {"r_plus": 8.5, "r_minus": 1.5}
    assert verdict.first_leads
    assert verdict.pvalue == stats.wilcoxon([0, 1, -1, 3, 9]).pvalue


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1, 2.0**-52), (0, 1e300)])
def test_t_ignores_offset_and_unit(offset, unit):
    first, other = np.array([[1, 2, 4], [3, 7, 9]])
    verdict = t_test(*pair(offset + unit * first, offset + unit * other))
    expected = stats.ttest_ind(first, other, equal_var=False)
    assert (verdict.figures["t"], verdict.pvalue) == pytest.approx(tuple(expected))


def test_t_without_a_deviation_or_a_mean():
    assert t_test(*pair([1, 1], [2, 2]))[:2] == (0, True)
    verdict = t_test(*pair([0] + [np.inf] * 7, range(1, 9)))
    assert np.isnan(verdict.figures["t"])
    assert verdict.pvalue < 0.05
    assert not verdict.first_leads


@pytest.mark.parametrize("test", TESTS.values())
@pytest.mark.parametrize(
    ("first", "other"), [([1], [2]), ([3, 3], [3, 3]), ([np.inf] * 2, [np.inf] * 2)]
)
def test_no_evidence(test, first, other):
    assert test(*pair(first, other)).pvalue == 1
