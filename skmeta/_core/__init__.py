"""Array types, the order of scores, options and argument checks."""
