"""Single points that wait for no other."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skmeta._execution.errors import UnwrapErrors
from skmeta._execution.failures import Failures
from skmeta._execution.functions import Functions
from skmeta._execution.workers import open_dispatcher
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables


def dispatcher_of(fun, workers, on_error="raise"):
    formulation = Formulation(Variables([(0, 9)]))
    functions = Functions(fun, (), formulation, False)
    return open_dispatcher(functions, formulation.layout, workers, Failures(on_error))


class Answers(dict):
    def __call__(self, ticket, table):
        assert ticket not in self
        self[ticket] = table.item()


@pytest.mark.parametrize("workers", [1, 2])
def test_each_ticket_is_answered_once_and_a_skipped_point_with_nan(workers):
    answers = Answers()
    with dispatcher_of(lambda x: 8 / int(x[0]), workers, "skip") as dispatcher:
        for ticket, value in [(7, 4.0), (3, 0.0), (5, 1.0)]:
            dispatcher.start(ticket, np.array([value]))

        def wait_for_all():
            while len(answers) < 3:
                dispatcher.wait(answers)

        with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
            wait_for_all()
    np.testing.assert_equal(dict(answers), {7: 2.0, 3: np.nan, 5: 8.0})


def test_slow_point_holds_up_nothing_and_errors_come_last():
    release = threading.Event()
    answers = Answers()

    def fun(x):
        if x[0] == 9:
            release.wait(30)
        return 8 / int(x[0])

    with ThreadPoolExecutor(2) as pool, dispatcher_of(fun, pool) as dispatcher:

        def finish(*values):
            for value in values:
                dispatcher.start(value, np.array([float(value)]))
            # The one free thread gets here after those.
            pool.submit(int).result()

        finish(9, 0, 4)
        with pytest.raises(ZeroDivisionError), UnwrapErrors():
            dispatcher.wait(answers)
        assert answers == {4: 2.0}
        finish(0, 2)
        dispatcher.drain(answers)
        release.set()
    assert answers == {4: 2.0, 2: 4.0}
