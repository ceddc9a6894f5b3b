"""`table.join` and `table.pivot` on simulated tables, against pandas."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from manyways.errors import DataError, ManywaysError, SpecError
from manyways.tables import combine
from manyways.tables.joining import join
from manyways.tables.pivoting import pivot
from manyways.tables.table import Table

TRIALS = pd.DataFrame(
    {
        "s": list("aabbccd"),
        "load": [10, 2, 2, 10, 2, 10, 2],
        "rt": [1.5, 2.5, np.nan, 4.5, 5.5, 6.5, 7.5],
        "hits": [1, 2, 3, 4, 5, 6, 7],
    }
)
PEOPLE = pd.DataFrame({"id": list("ecba"), "age": [50, 40, 30, 20]})
VISITS = pd.DataFrame({"s": list("aae"), "visit": [1, 2, 1]})


def table(frame, *keys):
    return Table.of(pl.from_pandas(frame), origin=str(list(frame)), keys=keys)


def assert_same(got, expected):
    names = list(expected)
    assert sorted(got.columns) == sorted(names)
    a, b = (
        f.sort_values(names, ignore_index=True) for f in (got.frame(names).to_pandas(), expected)
    )
    assert_frame_equal(a, b, check_dtype=False, check_names=False)
    assert got.ids.series.n_unique() == got.height


@pytest.mark.parametrize(
    ("how", "counts"),
    [
        ("full", [("rows_unmatched", 1), ("rows_unmatched", 1)]),
        ("left", [("rows_unmatched", 1), ("rows_lost", 1)]),
        ("inner", [("rows_lost", 1), ("rows_lost", 1)]),
    ],
)
def test_a_join_equals_pandas_and_reports_unmatched_rows(how, counts, note):
    trials, people = table(TRIALS, "s", "load"), table(PEOPLE, "id")
    joined = join(trials, people, on={"s": "id"}, how=how, note=note)
    expected = TRIALS.merge(PEOPLE.rename(columns={"id": "s"}), how.replace("full", "outer"))
    assert_same(joined, expected)
    assert note.counts == counts
    assert "s d" in note[0][1] and "s e" in note[1][1]
    assert (joined.keys, joined.origin) == (trials.keys, trials.origin)
    assert joined.ids.series[:6].equals(trials.ids.series[:6])
    empty = join(trials.emptied(), people.emptied(), on={"s": "id"}, how=how, note=note)
    assert (empty.frame().schema, empty.height) == (joined.frame().schema, 0)


def test_multiplied_rows_are_counted(note):
    joined = join(table(PEOPLE), table(TRIALS), on={"id": "s"}, how="left", note=note)
    assert_same(joined, PEOPLE.merge(TRIALS.rename(columns={"s": "id"}), "left"))
    assert note[-1][::2] == ("rows_multiplied", 3)
    assert "such as id a. 3 of them became 6 rows" in note[-1][1]


@pytest.mark.parametrize("rows", [2, 7])
def test_many_to_many_only_on_request(rows, note):
    tables = table(TRIALS[:rows]), table(VISITS)
    with pytest.raises(DataError, match=r"2 rows for s a.*many_to_many"):
        join(*tables, on="s", note=note)
    joined = join(*tables, on="s", many_to_many=True, note=note)
    assert_same(joined, TRIALS[:rows].merge(VISITS, "outer"))
    assert note.counts[-1] == ("rows_multiplied", 2)
    assert joined.origin not in {each.origin for each in tables}


def test_missing_values_match_nothing(note):
    a, b = (pd.DataFrame({"k": ["x", None], name: [1, 2]}) for name in "ab")
    assert join(table(a), table(b), on="k", how="inner", note=note).frame().rows() == [("x", 1, 1)]
    assert note.counts == [("rows_lost", 1)] * 2


def test_a_foreign_row_does_not_take_the_id_of_one_filtered_out(note):
    people = table(PEOPLE)
    other = table(pd.DataFrame({"id": ["z", "c"], "iq": [90, 110]}))
    joined = join(people.take(pl.Series([1, 2, 3])), other, on="id", note=note)
    again = combine.join(joined, people, note=note)
    assert sorted(again.frame()["id"]) == list("abcez")


def test_without_on_rows_meet_by_their_ids(note):
    trials = table(TRIALS)
    parts = trials.take(pl.Series([0, 1, 2])), trials.take(pl.Series([2, 1, 5]))
    assert_same(join(*parts, how="inner", note=note), TRIALS[1:3])


@pytest.mark.parametrize(
    ("others", "on", "cause"),
    [
        ([], "s", "two tables"),
        ([PEOPLE], "s", 'Table 2 in `from` has no column "s"'),
        ([PEOPLE], [], "at least one"),
        ([PEOPLE], None, "share no key"),
        ([PEOPLE], {"hits": "age"}, "No rows match"),
        ([PEOPLE.assign(s="x")], {"s": "id"}, 'a column "s" besides'),
        ([PEOPLE.assign(rt=0.5)], {"s": "id"}, "they disagree"),
    ],
)
def test_join_mistakes(others, on, cause, note):
    with pytest.raises(ManywaysError, match=cause):
        join(table(TRIALS), *map(table, others), on=on, note=note)


def test_to_wide_equals_pandas(note):
    wide = pivot(table(TRIALS), to="wide", per="s", names="load", values=["rt", "hits"], note=note)
    expected = TRIALS.pivot(index="s", columns="load", values=["rt", "hits"])
    expected.columns = [f"{value}_{load}" for value, load in expected.columns]
    assert_same(wide, expected.reset_index())
    assert list(wide.columns) == ["s", "rt_2", "rt_10", "hits_2", "hits_10"]
    assert (wide.keys, note.counts) == (("s",), [("cells_empty", 1)])


def test_to_wide_refuses_repeated_cells_and_counts_unplaced_rows(note):
    options = {"to": "wide", "per": "s", "names": "load", "values": "rt", "note": note}
    with pytest.raises(DataError, match=r"2 rows share their cell .* s b, load 2"):
        pivot(table(TRIALS.assign(load=[1, 2, 2, 2, 1, 2, 1])), **options)
    wide = pivot(table(TRIALS.assign(load=[1, 2, 1, 2, 1, 2, None])), **options)
    assert (wide.height, note.counts) == (3, [("rows_ungrouped", 1)])
    assert list(pivot(table(TRIALS).emptied(), **options).columns) == ["s"]


def test_to_long_equals_pandas(note):
    options = {"to": "long", "columns": ["hits", "rt"], "names": "what", "values": "y"}
    trials = table(TRIALS, "s", "load")
    long = pivot(trials, **options, note=note)
    assert_same(long, TRIALS.melt(["s", "load"], var_name="what", value_name="y"))
    assert long.keys == ("s", "load", "what")
    assert pivot(trials.emptied(), **options, note=note).frame().schema == long.frame().schema
    with pytest.raises(DataError, match='"s" holds text, but "rt" holds numbers'):
        pivot(trials, **options | {"columns": ["s", "rt"]}, note=note)
    with pytest.raises(SpecError, match='a column "load" already'):
        pivot(trials, **options | {"names": "load"}, note=note)


SPEC = """
    steps:
      people: {use: table.read, path: people.csv}
      trials: {use: table.read, path: trials.csv}
      means: {use: table.aggregate, per: [subject, trial], columns: {y: AVG(y)}}
      wide: {use: table.pivot, to: wide, per: subject, names: trial, values: y}
      long: {use: table.pivot, to: long, columns: [y_1, y_2], names: when, values: early}
      change: {use: table.derive, columns: {gain: y_12 - early}}
      both: {use: table.join, from: [change, people], on: {subject: id}, how: left}
    analyses:
      gain: {formula: gain ~ age, effect: age}
    inference: {method: none}
"""


def test_a_spec_uses_the_columns_that_a_pivot_makes(study):
    ages = pd.Series([31, 22, 45, 28, 39, 50], study.subjects, name="age")
    ages.rename_axis("id").to_csv(study.folder / "people.csv")
    study.spec(SPEC)
    study.run()
    y = study.trials.pivot(index="subject", columns="trial", values="y")
    slope = np.polyfit([*ages, *ages], [*(y[12] - y[1]), *(y[12] - y[2])], 1)[0]
    assert pl.read_parquet(study.out / "results.parquet")["estimate"].item() == pytest.approx(slope)
    study.edit("spec.yaml", "y_12 -", "y_13 -")
    with pytest.raises(SpecError, match='no column "y_13"'):
        study.run()
