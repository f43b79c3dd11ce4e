"""`auto`: stages that share one budget. `policy` holds its constants."""

from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.solver import Auto

__all__ = ["Auto", "AutoOptions"]
