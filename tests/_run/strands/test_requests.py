"""Which of a strand's points are handed out, and when it may go on."""

import numpy as np

from skmeta._run.strands.requests import Job, Request
from skmeta._run.strands.strand import Strand

ROWS = np.arange(6.0).reshape(6, 1)


def jobs(count):
    return [Job(row, "") for row in ROWS[:count]]


def issue(request, first_ticket=0):
    issued = request.take_due(1) + request.take_due(9)
    for ticket, job in enumerate(issued, first_ticket):
        job.ticket = ticket
    return issued


def test_spare_backs_up_only_a_point_that_was_overtaken():
    slow, backup, fast, unused = jobs(4)
    request = Request([[slow, backup], [fast, unused]], 1)
    assert issue(request) == [slow, fast]
    assert request.take_spare(-1) is None
    fast.finish(ROWS[0])
    assert request.take_spare(fast.ticket) is backup
    assert request.take_spare(fast.ticket) is None
    assert not request.is_met
    backup.finish(ROWS[0])
    assert request.is_met


def test_eager_spares_go_to_any_idle_worker_and_those_ahead_after_them():
    *group, ahead = jobs(4)
    request = Request([group], 2, eager=True, ahead=[ahead])
    assert issue(request) == group[:2]
    assert [request.take_spare(-1) for _ in range(3)] == [group[2], ahead, None]
    ahead.finish(ROWS[0])
    group[2].finish(ROWS[0])
    assert not request.is_met
    group[0].finish(ROWS[0])
    assert request.is_met


def test_raced_point_is_evaluated_once_but_a_repeat_is_evaluated_again():
    strand = Strand(None)
    ((trial, neighbour),) = strand.race(ROWS[None, :2], 1, True, "")
    trial.ticket, neighbour.ticket = 0, 1
    neighbour.finish(ROWS[0])
    assert strand.demand(ROWS[1:2], "") == [neighbour]
    ((again, backup),) = strand.race(ROWS[None, 1:3], 1, False, "")
    assert again is neighbour
    assert backup.is_new
    assert strand.can_go_on
    assert strand.demand(ROWS[:1], "") == [trial]
    assert not strand.can_go_on
    assert strand.demand(ROWS[:1], "")[0].is_new
