"""The manual's code, the examples, the docstrings and the layering."""

import ast
import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import pytest

import skmeta
from skmeta._methods import METHODS
from skmeta._solve import parse_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_code_in_the_manual(page, monkeypatch):
    names = {"__name__": __name__}
    exec(compile(code_of(page), page, "exec"), names)
    if "Climber" in names:
        monkeypatch.setitem(METHODS, "climber", names["Climber"])
        assert skmeta.problems.get("tubular_column").minimize("climber", rng=0).fun < 26.6


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        ("quickstart", "cost = 6059.714 (best known"),
        ("replace_scipy", "0.00230037"),
        ("tune_pipeline", "held out 0.9"),
        ("design_beam", "timber (m^3) = 0.58238"),
        ("compare_methods", "2/0/0"),
    ],
)
def test_example(example, printed, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [example])
    runpy.run_path(ROOT / "examples" / f"{example}.py", run_name="__main__")
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("module", [skmeta, skmeta.problems, skmeta.plot])
def test_every_public_name_has_an_example(module):
    for public in (getattr(module, name) for name in module.__all__):
        assert inspect.ismodule(public) or ">>>" in public.__doc__, public


@pytest.mark.parametrize("method", skmeta.methods())
def test_every_option_is_in_the_manual(method):
    pages = [
        ROOT / "docs" / name for name in ("methods.md", "auto.md", f"papers/{method}.md")
    ]
    text = "".join(page.read_text("utf-8") for page in pages if page.exists())
    for field in dataclasses.fields(parse_plan(method, None).options):
        assert re.search(f'[`"]{field.name}[`"]', text), field.name


def test_imports_point_down_the_table_of_layers():
    table = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("\n\n")[2]
    order = re.findall(r"`(\w+)`", table)
    for path in (ROOT / "skmeta").rglob("*.py"):
        parts = path.relative_to(ROOT / "skmeta").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if (
                isinstance(node, ast.ImportFrom)
                and node.level == len(parts)
                and parts[0] != "__init__"
            ):
                imported = (node.module or node.names[0].name).split(".")[0]
                assert order.index(imported) > order.index(parts[0]), (path, imported)
