"""Strands: several searches that share one run, so that no worker waits for another."""

from skmeta._run.strands.asynchronous import Asynchronous
from skmeta._run.strands.coroutine import Coroutine
from skmeta._run.strands.requests import Job
from skmeta._run.strands.scheduler import Scheduler

__all__ = ["Asynchronous", "Coroutine", "Job", "Scheduler"]
