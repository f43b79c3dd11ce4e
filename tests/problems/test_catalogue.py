import pickle

import numpy as np
import pytest

from skmeta import problems


@pytest.mark.parametrize("name", problems.names())
def test_scalar_and_vectorized_forms_agree(name):
    problem = pickle.loads(pickle.dumps(problems.get(name)))
    low, high = np.transpose(problem.bounds)
    points = np.vstack((np.random.default_rng(0).uniform(low, high, (4, len(low))), low))
    for fun in (problem.fun, *(constraint.fun for constraint in problem.constraints)):
        np.testing.assert_allclose(np.transpose(fun(points.T)), [fun(x) for x in points])


def test_bad_requests():
    with pytest.raises(ValueError, match="Did you mean 'pressure_vessel'"):
        problems.get("pressure vessel")
    with pytest.raises(ValueError, match="dimension is fixed at 8"):
        problems.get("g10", 3)
