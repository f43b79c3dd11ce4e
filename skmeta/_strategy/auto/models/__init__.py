"""The parts of the search on models. The models themselves are in `_algorithms/models`."""
