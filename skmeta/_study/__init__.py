"""Experiments made of many runs: comparing methods, and tuning one."""

from skmeta._study.comparison import Comparison
from skmeta._study.experiment import compare
from skmeta._study.self_tuning import tune

__all__ = ["Comparison", "compare", "tune"]
