import polars as pl
import pytest

from manyways.tables.combine import join
from manyways.tables.steps import OptionError, aggregate
from manyways.tables.table import Table

TRIALS = Table.of(
    pl.DataFrame({"s": ["b", "a", "a", "b", None, "c"], "x": [4.0, 1, 3, None, 9, None]}),
    origin="t",
)


def summarise(table=TRIALS, per="s", note=lambda *_: None, **columns):
    return aggregate(table, per=per, columns=columns, note=note)


def test_summaries_pass_over_missing_values_and_count_lost_rows():
    notes = []
    table = summarise(mean="AVG(x)", total="SUM(x)", n="COUNT(x)", note=lambda *n: notes.append(n))
    assert table.frame().rows() == [("a", 2, 4, 2), ("b", 4, 4, 1), ("c", None, None, 0)]
    assert [(code, count) for code, _, count in notes] == [("rows_ungrouped", 1)]


def test_summaries_join_their_trials_and_each_other_by_key():
    means, counts = (
        summarise(mean="AVG(x)"),
        summarise(TRIALS.take(pl.Series([0, 3])), n="COUNT(*)"),
    )
    assert join(TRIALS, means, note=print).frame()["mean"].to_list() == [4, 2, 2, 4, None, None]
    joined = join(counts, means, note=print).frame(["s", "mean", "n"]).sort("s")
    assert joined.rows() == [("a", 2, None), ("b", 4, 2), ("c", None, None)]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"m": "x"}, "for each row"),
        ({"per": "t", "m": "AVG(x)"}, '"t"'),
        ({"s": "MAX(x)"}, "groups"),
    ],
)
def test_mistakes(options, reason):
    with pytest.raises(OptionError, match=reason):
        summarise(**options)


def test_a_value_for_the_whole_study_repeats():
    whole = Table.of(pl.DataFrame({"grand": [4.25]}), origin="whole")
    for tables in ((TRIALS, whole), (whole, TRIALS)):
        joined = join(*tables, note=print)
        assert joined.frame(["x", "grand"]).equals(TRIALS.frame(["x"]).with_columns(grand=4.25))
