"""Tables as starting points, and the values that a table records."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import BOX, bowl

import skmeta
from skmeta import minimize

SPACE = {"a": (0, 1), "coat": [None, "zinc"], "layers": range(3)}


def coated(a, coat, layers):
    return a + layers + (coat is None)


@pytest.mark.parametrize(
    "form",
    [
        dict,
        pd.DataFrame,
        lambda table: pl.DataFrame(pd.DataFrame(table).to_dict("list"), strict=False),
    ],
)
def test_a_runs_own_evaluations_as_starts(form):
    first = minimize(coated, SPACE, "de", maxfev=8, rng=0).evaluations
    again = minimize(coated, SPACE, "de", x0=form(first), maxfev=8, rng=1).evaluations
    np.testing.assert_equal(again, first)


def test_one_row_of_them_and_columns_in_another_order():
    table = pd.DataFrame(minimize(bowl, BOX, "de", maxfev=8, rng=0).evaluations)
    assert minimize(bowl, BOX, x0=table.iloc[3], maxfev=1).fun == table.fun[3]
    assert minimize(bowl, BOX, x0=table[["x2", "x1", "x0"]], maxfev=1).fun == table.fun[0]


def test_a_cell_that_is_no_choice_is_named():
    with pytest.raises(ValueError, match=r"'coat' of x0 has 'tin' in row 0.*None, 'zinc'"):
        minimize(coated, SPACE, x0=pd.DataFrame({"a": [0], "coat": "tin", "layers": 1}))


@pytest.mark.parametrize("failure", [pd.NA, -np.inf, np.inf])
@pytest.mark.parametrize("form", ["number", "mapping", "vectorized"])
def test_a_failed_point_is_nan_in_the_table(failure, form):
    def one(x):
        return failure if x[0] > 0 else x[0]

    fun, settings = {
        "number": (one, {}),
        "mapping": (lambda x: {"y": one(x)}, {"objective": "y"}),
        "vectorized": (lambda x: list(map(one, x.T)), {"vectorized": True}),
    }[form]
    table = minimize(fun, [(-1, 1)], "de", maxfev=10, rng=0, **settings).evaluations
    np.testing.assert_array_equal(
        table["fun"], np.where(table["x0"] > 0, np.nan, table["x0"])
    )


def test_the_missing_value_of_pandas_fails_a_point_of_a_front():
    result = skmeta.pareto(
        lambda x: (x[0], pd.NA if x[0] > 0 else -x[0]), [(-1, 1)], maxfev=9, rng=0
    )
    assert result.success
    assert (result.x <= 0).all()


@pytest.mark.parametrize(
    ("value", "kept"), [(2**60 + 1, 2**60), ("é" * 59 + "aé", "é" * 59 + "a")]
)
def test_an_output_that_is_too_long_gets_one_warning(value, kept):
    with pytest.warns(UserWarning, match="output 'id' is too long") as caught:
        result = minimize(
            lambda x: {"y": x[0], "id": value}, [(0, 1)], objective="y", maxfev=4, rng=0
        )
    assert (len(caught), result.outputs["id"]) == (1, kept)
