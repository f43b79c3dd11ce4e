from scipy.optimize import LinearConstraint

from skmeta.problems import Problem


def test_a_name_with_a_line_break_keeps_to_one_row():
    def report(name):
        names = {"variables": [name], "units": [name], "constraint_names": [name]}
        limit = LinearConstraint([1], 0)
        return Problem(sum, [(0, 1)], limit, name=name, objective=name, **names).report([1])

    assert report("a\nb") == report("a b")
