"""Global fits that need no first guess, in the conventions of SciPy's local ones."""

from skmeta._api.fitting.curves import curve_fit, fit
from skmeta._api.fitting.residuals import least_squares

__all__ = ["curve_fit", "fit", "least_squares"]
