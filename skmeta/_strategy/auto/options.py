"""What a user can set in `auto`."""

from dataclasses import dataclass

from skmeta._core.options import Options, number


@dataclass(frozen=True)
class AutoOptions(Options):
    """What a user can set in `auto`."""

    # CMA-ES's first step size, in widths of the box.
    initial_step: float = number(0.2, 1e-6, 0.5, (0.05, 0.5))
    # Its first population, as a multiple of the usual size.
    population_factor: float = number(5.0, 0.1, 1e3, (1, 10))
    # Whether to search by models. By default, only with a small budget or rough outputs.
    models: bool | None = None
