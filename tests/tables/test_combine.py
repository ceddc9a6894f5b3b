from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from manyways.errors import DataError
from manyways.tables.combine import join, stack
from manyways.tables.frames import adopt
from manyways.tables.steps import derive, keep_rows
from manyways.tables.table import Table


def table(origin, keys="", **columns):
    return Table.of(pl.DataFrame(columns), origin=origin, keys=keys.split())


def of_subject(label, **columns):
    return adopt(pl.DataFrame(columns), keys=None, scope={"subject": label}, origin="step")


def ids(table):
    return table.ids.series.to_list()


def test_stack_matches_columns_by_name_and_keeps_ids(note):
    a = of_subject("01", trial=[1, 2], rt=[5, 6], age=[20, 20])
    b = of_subject("02", rt=[0.5], trial=[1])
    result = stack([a, b], note=note)
    assert result.frame().rows() == [("01", 1, 5, 20), ("01", 2, 6, 20), ("02", 1, 0.5, None)]
    assert (result.keys, ids(result)) == (("subject", "trial"), ids(a) + ids(b))
    assert note.counts == [("column_absent", 1)]


def test_an_empty_column_does_not_change_the_type_of_the_others(note):
    blank = pl.Series([None], dtype=pl.String)
    result = stack([of_subject("01", rt=blank), of_subject("02", rt=[3])], note=note)
    assert result.frame()["rt"].to_list() == [None, 3]


@pytest.mark.parametrize("other", ["slow", date(2024, 1, 1)])
def test_stack_refuses_a_column_of_two_kinds(other, note):
    with pytest.raises(DataError, match=r'"rt" holds numbers \(subject 01, rt 3\).*subject 02'):
        stack([of_subject("01", rt=[3]), of_subject("02", rt=[other])], note=note)


def test_a_subject_with_one_row_does_not_key_the_stack(note):
    assert stack([of_subject("01", x=[1]), of_subject("02", x=[2, 3])], note=note).keys == ()
    assert stack([of_subject("01", x=[1]), of_subject("02", x=[2])], note=note).keys == ("subject",)


def test_stacked_rows_stay_distinct(note):
    assert len(set(ids(stack([table("a", x=[1, 2]), table("a", x=[3, 4])], note=note)))) == 4
    with pytest.raises(DataError, match="do not identify a row"):
        stack([table("a", "id", id=[1, 2]), table("a", "id", id=[2, 3])], note=note)


@pytest.mark.parametrize("seed", range(5))
def test_join_matches_an_outer_merge_in_pandas(seed, note):
    rng = np.random.default_rng(seed)
    grid = pd.DataFrame([(s, t) for s in range(6) for t in range(5)], columns=["subject", "trial"])
    alpha, gaze = (
        grid.sample(22, random_state=rng).assign(**{name: rng.normal(size=22)}) for name in "ag"
    )
    people = pd.DataFrame({"subject": rng.permutation(8)[:6], "age": rng.normal(size=6)})
    expected = alpha.merge(gaze, how="outer").merge(people, how="outer")
    tables = [
        Table.of(pl.from_pandas(frame), origin=frame.columns[-1], keys=list(frame.columns[:-1]))
        for frame in (alpha, gaze, people)
    ]
    for order in ([0, 1, 2], [1, 0, 2]):
        result = join(*(tables[index] for index in order), note=note)
        found = result.frame(expected.columns).sort("subject", "trial").to_pandas()
        pd.testing.assert_frame_equal(found, expected, check_dtype=False)
        assert len(set(ids(result))) == len(expected)


def test_unmatched_rows_stay_and_are_counted(note):
    a, b = table("a", "id", id=[1, 2, 3], x=[10, 20, 30]), table("b", "id", id=[4, 2], y=[4, 2])
    rows = join(a, b, note=note).frame().rows()
    assert rows == [(1, 10, None), (2, 20, 2), (3, 30, None), (4, None, 4)]
    assert note.counts == [("rows_unmatched", 2), ("rows_unmatched", 1)]
    assert "such as id 4" in note[1][1]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("subjects", [["a", "b", "a"], ["a", "b"]])
def test_a_coarser_table_repeats_and_the_finer_keeps_its_ids(subjects, step, note):
    trials = table("trials", "subject trial", subject=subjects, trial=range(len(subjects)))
    people = table("people", "subject", subject=["a", "b"], age=[20, 30])
    result = join(*[trials, people][::step], note=note)
    assert result.frame()["age"].to_list() == [20, 30, 20][: len(subjects)]
    assert (ids(result), result.origin, note) == (ids(trials), "trials", [])


def test_branches_of_one_table_meet_on_row_ids(note):
    source = table("source", x=[1, 2, 3, 4])
    low = derive(keep_rows(source, where="x <= 2", note=note), columns={"a": "x * 10"})
    even = derive(keep_rows(source, where="x % 2 = 0", note=note), columns={"b": "-x"})
    result = join(low, even, note=note)
    assert result.frame().rows() == [(1, 10, None), (2, 20, -2), (4, None, -4)]
    assert ids(result) == [0, 1, 3]


def test_an_unmatched_row_does_not_take_the_id_of_a_filtered_one(note):
    trials = table("trials", subject=["a", "a", "a"], rt=[1, 2, 3])
    frame, positions = pl.DataFrame({"subject": list("bca")}), trials.ids.series
    people = Table.of(frame, origin="people", keys=["subject"], ids=positions)
    result = join(keep_rows(trials, where="rt > 1", note=note), people, note=note)
    assert set(ids(result)) & set(ids(trials)) == {1, 2}


@pytest.mark.parametrize("numbers", [[10, 7, 8], [10.0, 7.0, 8.0]])
def test_text_from_a_file_name_matches_a_number(numbers, note):
    files = table("files", "subject", subject=["07", "10", "pilot"], x=[1, 2, 3])
    people = table("people", "subject", subject=numbers, age=[40, 20, 30])
    rows = join(files, people, note=note).frame().rows()
    assert rows == [("07", 1, 20), ("10", 2, 40), ("pilot", 3, None), ("8", None, 30)]


def test_whole_and_fractional_keys_keep_their_values(note):
    result = join(table("a", "dose", dose=[1, 2]), table("b", "dose", dose=[2.0, 2.5]), note=note)
    assert result.frame()["dose"].to_list() == [1, 2, 2.5]


@pytest.mark.parametrize("order", [[1, 2], [2, 1]])
@pytest.mark.parametrize("other", [9, None])
def test_shared_columns_must_agree(order, other, note):
    a = table("a", "id", id=[1, 2], load=[4, 6])
    b = table("b", "id", id=order, load=[{1: 4, 2: other}[key] for key in order])
    with pytest.raises(DataError, match=f'"load", but they disagree for id 2: 6 against {other}'):
        join(a, b, note=note)


def test_a_gap_left_by_one_join_does_not_disagree_in_the_next(note):
    a, b = table("a", "id", id=[1], load=[4]), table("b", "id", id=[1, 2], y=[0, 0])
    c = table("c", "id", id=[1, 2], load=[4, 6])
    assert join(a, b, c, note=note).frame().rows() == [(1, 4, 0), (2, 6, 0)]


def test_rows_are_never_matched_by_position(note):
    with pytest.raises(DataError, match="share no key"):
        join(table("a", x=[1, 2]), table("b", y=[1, 2]), note=note)
    a, b = (derive(table(name, "id", id=[1, 2]), columns={"id": "0"}) for name in "ab")
    with pytest.raises(DataError, match="would multiply rows"):
        join(a, b, note=note)


def test_keys_that_never_match_are_an_error(note):
    with pytest.raises(DataError, match=r"No rows match on id.*id sub-01.*id 1"):
        join(table("a", "id", id=["sub-01"]), table("b", "id", id=[1]), note=note)


def test_emptied_tables_can_be_joined_to_check_a_spec(note):
    a = table("a", "subject trial", subject=["01"], trial=[1], x=[0.5])
    b = table("b", "subject", subject=[1], age=[20])
    assert join(a.emptied(), b.emptied(), note=note).frame().schema == a.frame().schema | {
        "age": pl.Int64
    }
