import errno
import pickle
import threading
from dataclasses import dataclass

import numpy as np
import pytest

from skmeta._execution.errors import CarriedError, UnwrapErrors


class SolverError(Exception):
    # Pickle cannot call this constructor.
    def __init__(self, code, where):
        super().__init__(f"code {code} in {where}")
        self.code = code
        self.lock = threading.Lock()


class MeshMissing(FileNotFoundError):
    def __init__(self, path):
        super().__init__(errno.ENOENT, "no mesh", path)


class Prefixed(Exception):
    # Pickle can call this one, and would get another text.
    def __init__(self, text):
        super().__init__(f"solver: {text}")


@dataclass(frozen=True)
class Frozen(Exception):
    code: int


@pytest.mark.parametrize(
    ("error", "attributes"),
    [
        (SolverError(7, "mesh"), {"code": 7}),
        (MeshMissing("a.msh"), {"errno": errno.ENOENT, "filename": "a.msh"}),
        (Prefixed("diverged"), {}),
        (Frozen(3), {"code": 3}),
        (StopIteration(4), {"value": 4}),
        (ImportError("gone", name="solver"), {"name": "solver"}),
        (ValueError(threading.Lock()), {}),
        (ExceptionGroup("both", [KeyError(1), OSError(2)]), {"message": "both"}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_exception_crosses_processes_whole(error, attributes):
    arrived = pickle.loads(pickle.dumps(CarriedError(error, np.ones((1, 2)))))
    assert (type(arrived.error), str(arrived.error)) == (type(error), str(error))
    assert {name: getattr(arrived.error, name) for name in attributes} == attributes
    assert type(error).__name__ in str(arrived.error.__cause__)
    assert arrived.rows.tolist() == [[1, 1]]


def test_unwrapped_exception_keeps_its_own_context():
    error = ValueError()
    error.__context__ = context = KeyError()
    with pytest.raises(ValueError, match=r"^$") as caught, UnwrapErrors():
        raise CarriedError(error)
    assert caught.value is error
    assert (error.__context__, error.__suppress_context__) == (context, False)
