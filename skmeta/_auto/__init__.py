"""`auto`: stages that share one budget."""

from .policy import Auto
from .portfolio import AutoOptions

__all__ = ["Auto", "AutoOptions"]
