"""Gaussian-process models, and the subproblem that a trust region solves on them."""
