"""One run's budget, best point, result and checkpoint: the only layer that counts."""
