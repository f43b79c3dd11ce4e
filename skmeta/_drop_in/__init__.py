"""SciPy's `differential_evolution`, answered by skmeta's methods."""

from .function import differential_evolution

__all__ = ["differential_evolution"]
