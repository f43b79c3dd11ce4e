"""Experiments made of many runs: comparing methods, and tuning one."""

from .compare import compare
from .comparison import Comparison
from .tune import tune

__all__ = ["Comparison", "compare", "tune"]
