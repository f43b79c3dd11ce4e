import numpy as np
import pytest

from skmeta import problems

DESIGNS = problems.names()[:8]


@pytest.mark.parametrize("name", DESIGNS)
def test_design_has_its_known_optimum(name):
    design = problems.get(name)
    assert design.fun(np.array(design.best_x)) == pytest.approx(design.best_known, rel=1e-7)
    assert "violated" not in design.report(design.best_x)
    # A wrong constraint would let a search do better, or not as well.
    result = design.minimize(maxfev=4000, rng=0)
    assert result.fun == pytest.approx(design.best_known, rel=1e-8)
    report = design.report(result)
    assert "active" in report
    assert "violated" not in report
    assert all(word in report for word in (*design.variables, *design.units))
