"""Periods, frequencies and positions: finding them in a fit, and scanning them."""
