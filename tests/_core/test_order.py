"""How scores compare."""

import numpy as np

from skmeta._core.order import AdaptivePenaltyOrder, EpsilonOrder, Order


def test_stored_scores_are_ranked_by_the_current_order():
    scores = np.array([[1.0, 0.5], [3.0, 0.0], [0.0, 9.0], [2.0, 0.6], [2.5, 7.0]])
    assert Order().argsort(scores).tolist() == [1, 0, 3, 4, 2]
    epsilon = EpsilonOrder()
    epsilon.update(scores, 0.0)
    assert epsilon.best(scores) == 0
    epsilon.update(scores, 1.0)
    assert epsilon.best(scores) == 1
    penalty = AdaptivePenaltyOrder(1.0, increase=3, decrease=2, patience=1)
    leaders = []
    for _ in range(3):
        penalty.update(scores, 0.0)
        leaders.append((penalty.weight, penalty.best(scores)))
    assert leaders == [(1, 0), (3, 0), (9, 1)]
