import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from manyways.tables.column import Column
from manyways.tables.memo import MEMO, Memo
from manyways.tables.steps import OptionError, derive, keep_rows
from manyways.tables.table import Table


@pytest.fixture
def trials():
    frame = pl.DataFrame({"subject": list("aabbc"), "rt": [1.0, 2.0, 3.0, 14.0, None]})
    return Table.of(frame, origin="trials")


def test_filter_counts_every_row_and_subject_that_it_drops(trials, note):
    kept = keep_rows(trials, where="rt < 3", note=note)
    assert kept.frame().rows() == [("a", 1), ("a", 2)]
    assert note.counts == [("rows_filtered", 2), ("rows_undecided", 1), ("subjects_filtered", 2)]
    assert "b, c" in note[-1][1]


def test_each_condition_is_judged_on_the_unfiltered_input(trials, note):
    # The mean is 5 with the outlier and 2 without.
    kept = keep_rows(trials, where=["rt < 10", "rt < AVG(rt)"], note=note)
    assert kept.frame()["rt"].to_list() == [1, 2, 3]


def test_a_filter_may_keep_everything_or_nothing(trials, note):
    assert keep_rows(trials, where="TRUE", note=note).height == 5
    assert not note
    nothing = keep_rows(trials, where="FALSE", note=note)
    assert derive(nothing, columns={"one": "1"}).frame().shape == (0, 3)


def test_derived_columns_see_earlier_ones_and_keep_row_ids(trials, note):
    kept = keep_rows(trials, where="rt > 1 AND rt < 10", note=note)
    result = derive(kept, columns={"rt": "rt * 1000", "centred": "rt - AVG(rt)"})
    assert result.frame().rows() == [("a", 2000, -500), ("b", 3000, 500)]
    assert result.ids.series.to_list() == trials.ids.series.to_list()[1:3]


def test_one_expression_gives_each_selection_its_own_values(trials, note):
    tables = [
        derive(keep_rows(trials, where=where, note=note), columns={"m": "AVG(rt)", "n": "COUNT(*)"})
        for where in ("rt < 3", "rt > 2", "rt < 4")
    ]
    for _ in ("computed", "computed again"):
        assert [t.frame(["m", "n"]).row(0) for t in tables] == [(1.5, 2), (8.5, 2), (2, 3)]
        MEMO.clear()


def test_errors_lead_to_the_option_at_fault(trials, note):
    with pytest.raises(OptionError, match="not a condition") as caught:
        keep_rows(trials.emptied(), where=["rt > 0", "rt + 1"], note=note)
    assert caught.value.path == ("where", 1)
    with pytest.raises(OptionError, match='Did you mean "rt"') as caught:
        derive(trials.emptied(), columns={"speed": "1 / rtt"})
    assert pickle.loads(pickle.dumps(caught.value)).path == ("columns", "speed")


def test_a_lazy_table_survives_pickling(trials, note):
    table = derive(keep_rows(trials, where="rt > 2", note=note), columns={"half": "rt / 2"})
    restored = pickle.loads(pickle.dumps(table))
    assert restored.frame().rows() == [("b", 3, 1.5), ("b", 14, 7)]
    assert (restored.ids.series.to_list(), restored.origin) == ([2, 3], "trials")


@pytest.mark.parametrize(
    ("values", "labels", "codes"),
    [
        (["b", "C", None, "A", "a"], ["a", "A", "b", "C"], [2, 3, -1, 1, 0]),
        ([10.0, 2.0, None, 0.5], ["0.5", "2", "10"], [2, 1, -1, 0]),
        ([0.1 + 0.2, 0.3, 0.0, -0.0], ["0", "0.3"], [1, 1, 0, 0]),
        ([True, None, False], ["FALSE", "TRUE"], [1, -1, 0]),
        ([None, None], [], [-1, -1]),
    ],
)
def test_levels_are_ordered_and_spelled_as_in_r(values, labels, codes):
    levels = Column.of(pl.Series(values)).levels
    assert (levels.labels, levels.codes.tolist()) == (labels, codes)


def test_numbers_are_floats_with_nan_for_missing():
    assert_array_equal(Column.of(pl.Series([True, None])).numbers, [1, np.nan])
    assert_array_equal(Column.of(pl.Series([date(1970, 1, 11), None])).numbers, [10, np.nan])


def test_digests_are_equal_only_for_equal_values():
    columns = [[1, 2], [2, 1], [1, None], [1, 0], [1.0, None], [1.0, 0.0], ["", None], ["", ""]]
    first, second = ([Column.of(pl.Series(c)).digest for c in columns] for _ in range(2))
    assert first == second
    assert len(set(first)) == len(columns)


def test_the_memo_forgets_what_was_used_longest_ago():
    memo, made = Memo(budget_bytes=250_000), []
    for key in "abacab":
        memo.get(key, lambda key=key: made.append(key) or np.zeros(100_000, np.uint8))
    assert made == list("abcb")
