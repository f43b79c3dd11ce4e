"""Checkpoints: finished evaluations on disk, replayed from the stored seed."""

from skmeta._run.checkpoint.fingerprint import code_of, describe, fingerprint
from skmeta._run.checkpoint.journal import Journal
from skmeta._run.checkpoint.replay import resume
from skmeta._run.checkpoint.shared import SharedStore
from skmeta._run.checkpoint.store import Store

__all__ = [
    "Journal",
    "SharedStore",
    "Store",
    "code_of",
    "describe",
    "fingerprint",
    "resume",
]
