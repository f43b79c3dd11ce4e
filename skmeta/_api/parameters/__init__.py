"""Variables with names: their values, and how those lie along an axis."""
