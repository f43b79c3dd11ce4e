"""A laboratory's sheet: sorted, rounded, filled in late, and with a budget that grows."""

import csv
import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skmeta import Optimizer

SPACE = {"heat": (20, 90), "minutes": (0, 3), "cure": ["oven", "lamp"]}


def strength(heat, minutes, cure, **others):
    return 9 - (heat / 30 - 2) ** 2 - (minutes - 1.2) ** 2 + (cure == "lamp")


def lab(**settings):
    return Optimizer(
        SPACE, objective="strength", maximize=True, rng=0, **{"maxfev": 20} | settings
    )


def filled(points):
    sheet = pd.DataFrame(points)
    return sheet.assign(strength=[strength(**row) for row in sheet.to_dict("records")])


def assert_true_values(optimizer, count):
    table = pd.DataFrame(optimizer.result().evaluations)
    assert len(table) == optimizer.result().nfev == count
    np.testing.assert_allclose(table.strength, filled(table).strength, rtol=1e-12)


@pytest.mark.parametrize(
    "form",
    [
        lambda sheet: sheet,
        lambda sheet: sheet.iloc[:, ::-1].rename(columns={"heat": " Heat"}).assign(by="A"),
        lambda sheet: sheet.reset_index(drop=True).reindex(range(9)),
        lambda sheet: sheet.to_dict("list"),
        lambda sheet: sheet.to_dict("records"),
        lambda sheet: pl.DataFrame(sheet.to_dict("list")),
        lambda sheet: list(csv.DictReader(io.StringIO(sheet.to_csv(float_format="%.15g")))),
        lambda sheet: sheet.drop(columns="cure"),
    ],
)
def test_a_sorted_sheet_is_paired_by_its_columns(form):
    optimizer = lab(maxfev=None)
    optimizer.tell(form(filled(optimizer.ask(6)).sort_values("strength")))
    assert optimizer.pending == []
    assert_true_values(optimizer, 6)


def test_its_columns_win_over_the_order_of_the_points():
    optimizer = lab()
    points = optimizer.ask(6)
    optimizer.tell(filled(points).sort_values("strength"), points=points)
    assert_true_values(optimizer, 6)


def test_columns_that_cannot_tell_the_rows_apart_are_refused():
    optimizer = lab(maxfev=None)
    sheet = filled(optimizer.ask(6)).sort_values("cure")[["cure", "strength"]]
    with pytest.raises(ValueError, match=r"another order.*'heat', 'minutes'"):
        optimizer.tell(sheet)


def test_without_names_it_has_the_columns_of_evaluations():
    optimizer = Optimizer([(0, 1)] * 2, rng=0)
    x0, x1 = optimizer.ask(4)[::-1].T
    optimizer.tell({"x1": x1, "x0": x0, "fun": x0, "c0": x1 - 0.5})
    table = optimizer.result().evaluations
    assert not len(optimizer.pending)
    np.testing.assert_equal((table["fun"], table["c0"]), (table["x0"], table["x1"] - 0.5))


@pytest.mark.parametrize(("maxfev", "count"), [(24, 1), (24, 3), (120, 3), (120, None)])
@pytest.mark.parametrize("steps", [(0.1, 0.01), (5, 0.25), (7, 0.15), (10, 1)])
def test_rounded_settings_answer_their_points(steps, count, maxfev):
    optimizer = lab(maxfev=maxfev, options={"models": maxfev < 99})
    for _ in range(maxfev):
        sheet = pd.DataFrame(optimizer.ask(count))
        for (name, ends), step in zip(SPACE.items(), steps, strict=False):
            sheet[name] = ((sheet[name] / step).round() * step).clip(*ends)
        optimizer.tell(filled(sheet).strength, points=sheet)
        assert optimizer.pending == []
        if optimizer.done:
            break
    assert_true_values(optimizer, maxfev)
    assert optimizer.result().fun > 9.7 - steps[1] ** 2


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("steps", [(1, 0.1), (10, 1)])
def test_a_growing_sheet_of_rounded_settings_holds_each_experiment_once(steps, noisy):
    optimizer = lab(maxfev=32, noisy=noisy)
    sheet = pd.DataFrame()
    while points := [] if optimizer.done else optimizer.ask(4):
        if len(sheet) > 4:
            optimizer.tell(sheet)
            assert optimizer.pending == points
        added = pd.DataFrame(points)
        for name, step in zip(SPACE, steps, strict=False):
            added[name] = (added[name] / step).round() * step
        sheet = pd.concat([sheet, filled(added)])
        sheet = pd.read_csv(io.StringIO(sheet.to_csv(index=False)))
        optimizer.tell(sheet)
        assert_true_values(optimizer, len(sheet))
    assert optimizer.done


def test_an_integer_may_be_rounded_too():
    optimizer = Optimizer({"rpm": range(100, 3001)}, maxfev=12, rng=0)
    for _ in range(3):
        sheet = pd.DataFrame(optimizer.ask(4)).round(-1)
        optimizer.tell(sheet.assign(fun=abs(sheet.rpm - 1234)))
    assert optimizer.done


def test_a_limited_output_may_come_late_but_may_not_change():
    optimizer = lab(limits={"fumes": (None, 10)})
    sheet = filled(optimizer.ask(3)).sort_values("strength")
    optimizer.tell(sheet.assign(fumes=[5, 5, None]))
    assert optimizer.result().fun == sheet.strength.iloc[1]
    optimizer.ask(3)
    optimizer.tell(sheet.assign(fumes=5))
    assert optimizer.result().fun == sheet.strength.iloc[2]
    assert optimizer.result().evaluations["fumes"].tolist() == [5] * 3
    with pytest.raises(ValueError, match=r"Row 2, .* is told twice"):
        optimizer.tell(sheet.assign(fumes=[5, 5, 99]))


@pytest.mark.parametrize("title", ["heat", "T (°C)"])
def test_measured_settings_in_another_order_are_refused(title):
    optimizer = lab(maxfev=None)
    sheet = filled(optimizer.ask(6))
    sheet = sheet[["strength"]].assign(**{title: sheet.heat + 1.5})
    with pytest.raises(ValueError, match="values of 'heat' in another order"):
        optimizer.tell(sheet.sort_values(title))
    optimizer.tell(sheet)
    assert_true_values(optimizer, 6)


def test_another_experiment_answers_nothing():
    optimizer = lab()
    points = optimizer.ask(3)
    other = points[0] | {"heat": points[0]["heat"] + 2.345}
    optimizer.tell(filled([other]))
    assert optimizer.pending == points


@pytest.mark.parametrize("digits", [1, 17])
def test_a_growing_sheet_is_told_again_and_late_values_replace_its_gaps(digits):
    optimizer = lab(maxfev=8)
    whole = filled(pd.DataFrame(optimizer.ask(4)).round(digits))
    optimizer.tell(whole.assign(strength=[whole.strength[0], "failed", None, pd.NA]))
    whole = pd.concat([whole, filled(pd.DataFrame(optimizer.ask(4)).round(digits))])
    optimizer.tell(whole)
    assert optimizer.done
    for each in (optimizer, pickle.loads(pickle.dumps(optimizer))):
        assert_true_values(each, 8)
        assert each.result().fun == whole.strength.max()
    optimizer.maxfev = 9
    assert_true_values(optimizer, 8)
    with pytest.raises(ValueError, match=r"Row 0, .* is told twice"):
        optimizer.tell(whole.assign(strength=0))


def test_a_late_value_leads_the_search_from_then_on():
    optimizer = Optimizer([(0, 1)], "de", maxfev=50, rng=0)
    points = optimizer.ask()
    optimizer.tell([np.nan, *points[1:, 0]])
    optimizer.tell([-1], points=points[0])
    result = optimizer.result()
    assert (result.fun, result.nfev, result.evaluations["fun"][0]) == (-1, len(points), -1)


@pytest.mark.parametrize("method", ["auto", "de"])
def test_the_budget_can_be_raised(method):
    optimizer = lab(method=method, maxfev=6)
    optimizer.tell(filled(optimizer.ask(4)))
    waiting = optimizer.ask(4)
    optimizer.maxfev = 10
    assert (optimizer.maxfev, optimizer.pending) == (10, waiting)
    optimizer.tell(filled(waiting))
    for maxfev in (10, 25):
        optimizer.maxfev = maxfev
        optimizer = pickle.loads(pickle.dumps(optimizer))
        while not optimizer.done:
            optimizer.tell(filled(optimizer.ask(3)))
        assert_true_values(optimizer, maxfev)
    with pytest.raises(ValueError, match="maxfev must be at least 25"):
        optimizer.maxfev = 24


def test_an_empty_sheet_tells_nothing_and_one_that_was_not_split_says_so():
    optimizer = lab()
    sheet = filled(optimizer.ask(2))
    optimizer.tell(sheet[:0])
    with pytest.raises(ValueError, match=r"no column 'strength'.*sep=';'"):
        optimizer.tell(pd.read_csv(io.StringIO(sheet.to_csv(sep=";"))))
    assert len(optimizer.pending) == 2
