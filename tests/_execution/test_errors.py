from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import (
    BOX,
)

from skmeta import minimize


def test_exception_in_a_worker_keeps_type_and_text():
    class SolverError(Exception):
        # Pickle cannot call this constructor.
        def __init__(self, code, where):
            super().__init__(f"code {code} in {where}")
            self.code = code

    def fun(x):
        raise SolverError(7, "mesh")

    with pytest.raises(SolverError, match=r"^code 7 in mesh$") as caught:
        minimize(fun, BOX, workers=2)
    assert caught.value.code == 7
    assert "in fun" in str(caught.value.__cause__)
    with ThreadPoolExecutor(2) as pool, pytest.raises(SolverError):
        minimize(fun, BOX, workers=pool)
