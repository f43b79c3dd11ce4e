"""Strands: several searches that share one run, so that no worker waits for another."""

from skmeta._run.strands.asynchronous import Asynchronous
from skmeta._run.strands.batches import Batches
from skmeta._run.strands.coroutine import Coroutine
from skmeta._run.strands.host import Host
from skmeta._run.strands.requests import Job
from skmeta._run.strands.strands import Strands

__all__ = ["Asynchronous", "Batches", "Coroutine", "Host", "Job", "Strands"]
