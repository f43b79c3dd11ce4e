"""The manual's code, the example scripts and the docstrings' examples."""

import dataclasses
import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import BOX, bowl, public_names

import skmeta
from skmeta._algorithms import METHODS
from skmeta._strategy.auto import solver
from skmeta._strategy.plan import parse_plan

ROOT = Path(__file__).parents[1]
PUBLIC = public_names()
PAPERS = sorted((ROOT / "docs" / "papers").glob("*.md"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *PAPERS]


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_code_in_the_manual(page, monkeypatch):
    names = {"__name__": __name__}
    exec(compile(code_of(page), page, "exec"), names)
    if "Climber" in names:
        monkeypatch.setitem(METHODS, "climber", names["Climber"])
        assert skmeta.problems.get("tubular_column").minimize("climber", rng=0).fun < 26.6
        monkeypatch.setattr(solver, "all_searches", lambda *_: [names["Midpoint"]()])
        result = skmeta.minimize(bowl, BOX, maxfev=300, rng=0)
        assert (result.stage, result.fun) == ("midpoint", pytest.approx(0))


@pytest.fixture
def shown(monkeypatch):
    """The axes that pyplot would have put in a window."""
    axes = []
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: axes.extend(plt.gcf().axes))
    yield axes
    plt.close("all")


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        ("quickstart", "cost = 6059.714 (best known"),
        ("fit_curve", "period   9.69"),
        ("replace_scipy", "0.00230037"),
        ("tune_pipeline", "held out 0.9"),
        ("external_program", "thickness"),
        ("design_beam", "timber (m^3) = 0.58238"),
        ("trade_off", "best frequency"),
        ("compare_methods", "2/0/0"),
    ],
)
def test_example(example, printed, shown, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [example])
    runpy.run_path(ROOT / "examples" / f"{example}.py", run_name="__main__")
    assert printed in capsys.readouterr().out
    assert any(ax.has_data() for ax in shown) == (example != "quickstart")


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.rst").read_text("utf-8")
    _, *parts = re.split(r"^\.\. (?:current|auto)module:: (\S+)", text, flags=re.MULTILINE)
    listed = [
        f"{module}.{name}"
        for module, part in zip(parts[::2], parts[1::2], strict=True)
        for name in re.findall(r"^   (\w+)$", part, re.MULTILINE)
    ]
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_has_an_example_that_runs(name):
    # pytest's own collector skips names that are defined outside their public module.
    found = doctest.DocTestFinder().find(PUBLIC[name], module=False, globs={})
    assert found[0].examples
    runner = doctest.DocTestRunner(
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert [runner.run(test).failed for test in found] == [0] * len(found)


@pytest.mark.parametrize("method", skmeta.methods())
def test_every_option_is_in_the_manual(method):
    pages = [ROOT / "docs" / name for name in ("methods.md", "auto.md")]
    pages += [page for page in PAPERS if method in page.stem.split("-")]
    text = "".join(page.read_text("utf-8") for page in pages)
    for field in dataclasses.fields(parse_plan(method, None).options):
        assert re.search(f'[`"]{field.name}[`"]', text), field.name
