"""What follows the search of a fit: twins, the Jacobian and intervals."""
