"""`Optimizer`: the same searches, turned round into ask and tell."""

from skmeta._api.optimizer.interface import Optimizer

__all__ = ["Optimizer"]
