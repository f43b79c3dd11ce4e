"""Checkpoints: finished evaluations on disk, replayed from the stored seed."""

from skmeta._run.checkpoint.log import EvaluationLog, resume
from skmeta._run.checkpoint.store import Store

__all__ = ["EvaluationLog", "Store", "resume"]
