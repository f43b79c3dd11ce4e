"""`auto`: searches that share one budget. docs/architecture.md explains the parts."""

from skmeta._strategy.auto.options import AutoOptions
from skmeta._strategy.auto.solver import Auto

__all__ = ["Auto", "AutoOptions"]
