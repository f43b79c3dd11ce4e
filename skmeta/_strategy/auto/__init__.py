"""`auto`: stages that share one budget."""

from skmeta._strategy.auto.policy import Auto
from skmeta._strategy.auto.portfolio import AutoOptions

__all__ = ["Auto", "AutoOptions"]
