import polars as pl
import pytest

from manyways.tables.combine import join
from manyways.tables.steps import OptionError, aggregate, derive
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


CROSSED = Table.of(
    pl.DataFrame({"s": [1, 1, 2, 2], "i": [2, 1, 2, 1], "x": [1.0, 2, 4, 8]}), origin="crossed"
)


@pytest.mark.parametrize("window", ["PARTITION BY i", ""])
def test_a_window_that_crosses_its_enclosing_groups_is_refused(window):
    centred = f"AVG(x - AVG(x) OVER ({window}))"
    with pytest.raises(OptionError, match="Derive the window"):
        summarise(CROSSED, m=centred)
    with pytest.raises(OptionError, match="Derive the window"):
        derive(CROSSED, columns={"m": f"{centred} OVER (PARTITION BY s)"})


def test_windows_within_their_groups_and_with_several_sort_keys():
    columns = {
        "mad": "MEDIAN(ABS(x - MEDIAN(x) OVER (PARTITION BY s))) OVER (PARTITION BY s)",
        "share": "AVG(x) OVER (PARTITION BY s) / SUM(x) OVER ()",
        "previous": "LAG(x) OVER (ORDER BY s, i)",
    }
    rows = derive(CROSSED, columns=columns).frame(columns).rows()
    assert rows == [(0.5, 0.1, 2), (0.5, 0.1, None), (2, 0.4, 8), (2, 0.4, 1)]
