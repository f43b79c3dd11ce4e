import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from skmeta import plot
from skmeta.plot._axes import choose_y_scale


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"pip install \"\.\[plot\]\""):
        plot.box(OptimizeResult(fun=1.0))


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([1, 100], "linear"),
        ([1, 101, np.inf], "log"),
        ([0, 1], "symlog"),
        ([-1, 1000], "linear"),
        ([np.nan], "linear"),
    ],
)
def test_scale_suits_the_values(values, scale):
    ax = Figure().subplots()
    choose_y_scale(ax, np.array(values))
    assert ax.get_yscale() == scale
