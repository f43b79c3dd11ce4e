"""Experiments made of many runs: comparing methods, and tuning one."""

from .comparison import Comparison
from .experiment import compare
from .self_tuning import tune

__all__ = ["Comparison", "compare", "tune"]
