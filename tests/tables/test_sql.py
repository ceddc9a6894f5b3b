import math
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways.errors import ManywaysError
from manyways.tables.steps import evaluate
from manyways.tables.table import Table

T, F, INF = True, False, math.inf
TABLE = Table.of(
    pl.DataFrame(
        {
            "i": [7, -7, 0, None],
            "j": [2, 2, 0, 1],
            "x": [4.0, -1.0, 0.0, math.nan],
            "g": ["a", "a", "b", None],
            "hit": [T, F, T, None],
            "start": [date(2024, 2, day) for day in (1, 10, 20, 29)],
            "stop": [date(2024, 3, 1)] * 4,
            "clock": [datetime(2024, 2, 1, hour) for hour in range(4)],
        }
    ),
    origin="test",
)


def values(text, table=TABLE):
    column = evaluate(table, text)
    assert column.dtype == column.series.dtype == evaluate(table.emptied(), text).dtype
    return column.series.to_list()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x > 5", [F, F, F, None]),
        ("LN(x) > 5", [F, None, F, None]),
        ("LOG10(x) > 5", [F, None, F, None]),
        ("SQRT(x) > 5", [F, None, F, None]),
        ("POWER(x, 0.5) > 5", [F, None, F, None]),
        ("ASIN(x) > 5", [None, F, F, None]),
        ("x / x > 5", [F, F, None, None]),
        ("i / j > 5", [F, F, None, None]),
        ("x % 0 > 5", [None] * 4),
        ("0 / 0 > 5", [None] * 4),
        ("x / 0 - x / 0 > 5", [None] * 4),
        ("STDDEV(LN(x)) > 5", [None] * 4),
        ("CORR(j, j * 0) > 0", [None] * 4),
        ("SQRT(x) IS NULL", [F, T, F, T]),
        ("COALESCE(SQRT(x), 9)", [2, 9, 0, 9]),
        ("CASE WHEN SQRT(x) > 1 THEN 1 ELSE 0 END", [1, 0, 0, 0]),
        ("AVG(SQRT(x))", [1, 1, 1, 1]),
        ("AVG(SQRT(x)) OVER (PARTITION BY g)", [2, 2, 0, None]),
        ("COUNT(x / x) OVER (PARTITION BY g)", [2, 2, 0, 0]),
    ],
)
def test_an_undefined_number_is_missing_wherever_it_arises(text, expected):
    assert values(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7 / 2", [3.5] * 4),
        ("i / j", [3.5, -3.5, None, None]),
        ("i / 3.0", [7 / 3, -7 / 3, 0, None]),
        ("1.0 / 3 * j", [2 / 3, 2 / 3, 0, 1 / 3]),
        ("i * .5 + 1.5e1", [18.5, 11.5, 15, None]),
        ("x / 0", [INF, -INF, None, None]),
        ("x / 0.0", [INF, -INF, None, None]),
        ("1 / (4 - x)", [INF, 0.2, 0.25, None]),
        ("x < Inf", [T, T, T, None]),
        ("i % 2", [1, -1, 0, None]),
        ("POWER(j, -1)", [0.5, 0.5, INF, 1]),
        ("POWER(j, 70)", [2.0**70, 2.0**70, 0, 1]),
        ("LOG(8, 2)", [3] * 4),
        ("CAST(i AS INT) * 1000000000", [7 * 10**9, -7 * 10**9, 0, None]),
        ("CAST(i / 2 AS INT)", [3, -3, 0, None]),
        ("SUM(hit) - 7", [-5] * 4),
        ("SUM(hit) OVER (ORDER BY start) - 2", [-1, -1, 0, 0]),
        ("hit + hit - 3", [-1, -3, -1, None]),
        ("ROUND(i / 2 - 1)", [2, -4, -1, None]),
        ("ROUND(i / 3, 2)", [2.33, -2.33, 0, None]),
        ("j AND 1", [T, T, F, T]),
        ("i & 3", [3, 1, 0, None]),
        ("x IN (4, -1.0)", [T, T, F, None]),
        ("g NOT IN ('a')", [F, F, T, None]),
        ("LAG(i) OVER (PARTITION BY g ORDER BY start)", [None, 7, None, None]),
        ("COUNT(*)", [4] * 4),
        ("TRUE", [T] * 4),
        ("NULL", [None] * 4),
        ("'3.0 offset'", ["3.0 offset"] * 4),
        ("stop - start", [29, 20, 10, 1]),
        ("stop - start > 15", [T, T, F, F]),
        ("start >= '2024-02-20'", [F, F, T, T]),
        ("clock > '2024-02-01 01:30'", [F, F, T, T]),
        ("EXTRACT(EPOCH FROM clock) - EXTRACT(EPOCH FROM MIN(clock))", [0, 3600, 7200, 10800]),
    ],
)
def test_expressions_mean_what_they_do_on_paper(text, expected):
    assert values(text) == expected


WHOLE = np.arange(1, 3001)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n / 1000", WHOLE / 1000),
        ("n / 49.0", WHOLE / 49),
        ("n / MAX(n)", WHOLE / 3000),
        ("n / MAX(n) OVER (PARTITION BY n > 0)", WHOLE / 3000),
        ("MAX(n / 1000) OVER (PARTITION BY n)", WHOLE / 1000),
        ("FLOOR(n / 49)", WHOLE // 49),
        ("n / (SUM(1) / 3)", WHOLE / 1000),
        ("(n + 0.0) / 1000 * 1", WHOLE / 1000),
        ("n % 49.0", WHOLE % 49),
        ("DIV(n, 49.0)", WHOLE // 49),
        ("ROUND(n / 7, 2)", np.round(WHOLE / 7, 2)),
    ],
)
def test_division_is_exact_so_that_thresholds_hold(text, expected):
    assert_array_equal(values(text, Table.of(pl.DataFrame({"n": WHOLE}), origin="n")), expected)


def test_a_written_number_equals_the_same_number_in_the_data():
    rng = np.random.default_rng(1)
    numbers = (rng.normal(size=40) * 10.0 ** rng.integers(-14, 6, 40)).tolist()
    table = Table.of(pl.DataFrame({"x": numbers}), origin="x")
    for row, number in enumerate(numbers):
        assert values(f"x = {number!r}", table)[row]


@pytest.mark.parametrize(
    ("function", "reference"),
    [
        ("AVG(x)", "mean"),
        ("STDDEV(x)", "std"),
        ("VARIANCE(x)", "var"),
        ("MEDIAN(x)", "median"),
        ("SUM(x)", "sum"),
        ("COUNT(x)", "count"),
        ("QUANTILE_CONT(x, 0.25)", lambda x: x.quantile(0.25)),
    ],
)
def test_window_aggregates_match_pandas(function, reference):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": rng.normal(size=200), "subject": rng.integers(0, 9, 200)})
    data.loc[::7, "x"] = np.nan
    table = Table.of(pl.from_pandas(data), origin="x")
    expected = data.groupby("subject")["x"].transform(reference)
    assert_allclose(values(f"{function} OVER (PARTITION BY subject)", table), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "name",
    [
        "offset",
        "order",
        "group",
        "end",
        "left",
        "date",
        "interval",
        "user",
        "inf",
        "a.b",
        "2back",
        "select",
        "from",
        "table",
        "values",
    ],
)
def test_a_column_may_be_named_like_a_keyword(name):
    table = Table.of(pl.DataFrame({name: [1, 5]}), origin="x")
    assert values(name, table) == [1, 5]
    assert values(f"2 * {name} - 1", table) == [1, 9]
    assert values(f"CASE WHEN {name} > 2 THEN {name} END", table) == [None, 5]
    assert values(f"{name} IS DISTINCT FROM 1", table) == [F, T]


def test_long_sums_and_recodings():
    numbers = np.random.default_rng(3).normal(size=(5, 128))
    frame = pl.DataFrame(numbers, [f"x{i}" for i in range(128)]).with_columns(id=np.arange(5) * 30)
    table = Table.of(frame, origin="items")
    mean = f"ROUND(({' + '.join(frame.columns[:-1])}) / 128, 6)"
    assert_allclose(values(mean, table), numbers.mean(axis=1).round(6))
    cases = " ".join(f"WHEN id = {i} THEN {i}.5" for i in range(100))
    assert values(f"CASE {cases} END", table) == [0.5, 30.5, 60.5, 90.5, None]
    assert values(" + ".join(["id"] * 50), table) == [0, 1500, 3000, 4500, 6000]
    assert values(" OR ".join(f"id = {i}" for i in range(100)), table) == [T, T, T, T, F]


def test_a_number_stays_a_number_beside_a_column_of_that_name():
    table = Table.of(pl.DataFrame({"1": [8, 9], "reaction time": [3, 4]}), origin="x")
    assert values("1", table) == [1, 1]
    assert values('"1" + "reaction time" + 1', table) == [12, 14]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hits", 'no column "hits".*Did you mean "hit"'),
        ('g = "a"', "Text goes in single quotes"),
        ("i j", "not one complete expression"),
        ("ROUND(x", "do not pair up"),
        ("i) + (j", "do not pair up"),
        ("i --1", "start of a comment"),
        ("0 < x < 3", "BETWEEN"),
        ("x > 0 & i > 0", "AND or OR"),
        ("x = NULL", "IS NULL"),
        ("x^2", "POWER"),
        ("log(x)", "LN"),
        ("mean(x)", "AVG"),
        ("x < 1e999", "write Inf"),
        ("g > 5", "compares text with numbers"),
        ("start > 2024-02-20", "compares dates with numbers"),
        ("start > '20/02/2024'", "is not a date"),
        ("clock - clock > 5", "compares durations with numbers"),
        ("CAST(clock AS BIGINT)", "has no unit"),
        ("COALESCE(x, 'none')", "mixes numbers with text"),
        ("CASE WHEN hit THEN 1 ELSE 'x' END", "mixes numbers with text"),
        ("CAST(g AS INT)", "Cannot compute"),
        ("i * 4000000000 * 4000000000", "grows past"),
        ("i IN (SELECT 1)", "holds a query"),
    ],
)
def test_mistakes_are_refused_with_their_cause(text, message):
    with pytest.raises(ManywaysError, match=message):
        values(text)
