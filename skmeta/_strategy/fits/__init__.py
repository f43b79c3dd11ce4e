"""What follows a fit's search: choosing among equivalent fits, Jacobian and intervals."""
