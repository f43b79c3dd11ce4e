"""Established algorithms, as baselines and as stages of `auto`."""
