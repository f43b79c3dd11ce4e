import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import skmeta
from skmeta import plot

# As mathematics, this is a syntax error.
NAME = "_cost_$ & tax_$"


@pytest.fixture(scope="module")
def run():
    states = []
    problem = dataclasses.replace(
        skmeta.problems.get("three_bar_truss"),
        name=NAME,
        variables=[NAME, "price in $"],
        units=["", "$/kg"],
        constraint_names=[NAME] * 3,
    )
    problem.minimize("dpso", maxfev=30, callback=states.append, rng=0)
    return problem, states, skmeta.Comparison({NAME: {NAME: states[-1:]}})


@pytest.mark.parametrize(
    ("draw", "count"),
    [
        (lambda ax, problem, states, runs: plot.convergence(runs, ax, problem=NAME), 2),
        (lambda ax, problem, states, runs: plot.box(runs, ax, problem=NAME), 2),
        (lambda ax, problem, states, runs: plot.diversity({NAME: states}, ax), 1),
        (
            lambda ax, problem, states, runs: plot.trajectory(
                states, ax, variables={NAME: 0}
            ),
            1,
        ),
        (
            lambda ax, problem, *_: plot.search_history(
                problem, [[1, 1]], ax, resolution=5
            ),
            3,
        ),
        (lambda ax, problem, *_: plot.constraint_margins(problem, [1, 1], ax), 4),
    ],
)
def test_names_are_drawn_as_typed(draw, count, run):
    ax = draw(Figure().subplots(), *run)
    ax.figure.draw_without_rendering()
    texts = [text for text in ax.findobj(Text) if text.get_visible()]
    named = [text for text in texts if text.get_text() in (NAME, "price in $ ($/kg)")]
    assert [text.get_parse_math() for text in named] == [False] * count


def test_a_legend_keeps_what_the_axes_had(run):
    ax = Figure().subplots()
    ax.axhline(1, label="$x^2$")
    ax.axhline(2, label="_hidden")
    for label in (NAME, "second"):
        plot.convergence({label: run[1][-1]}, ax)
    listed = {
        text.get_text(): text.get_parse_math() for text in ax.get_legend().get_texts()
    }
    assert listed == {"$x^2$": True, NAME: False, "second": False}


@pytest.mark.parametrize("draw", [plot.search_scores, plot.search_parameters])
def test_a_search_is_drawn_as_typed(draw):
    results = {
        "params": [{NAME: NAME}, {NAME: "other"}],
        f"mean_test_{NAME}": np.array([0.0, 1.0]),
    }
    ax = draw(SimpleNamespace(cv_results_=results, refit=NAME), Figure().subplots())
    ax.figure.draw_without_rendering()
    named = [text for text in ax.findobj(Text) if NAME in text.get_text()]
    assert named
    assert not any(text.get_parse_math() for text in named)
