"""The penalties that a user can choose."""

import pytest

import skmeta


@pytest.mark.parametrize(
    "build", [skmeta.StaticPenalty, skmeta.DynamicPenalty, skmeta.AdaptivePenalty]
)
def test_penalties_check_their_settings(build):
    with pytest.raises(ValueError, match="exponent must be positive"):
        build(exponent=0)
