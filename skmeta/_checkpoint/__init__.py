"""Checkpoints: finished evaluations on disk, replayed from the stored seed."""

from .fingerprint import describe, fingerprint
from .replay import resume
from .store import Store

__all__ = ["Store", "describe", "fingerprint", "resume"]
