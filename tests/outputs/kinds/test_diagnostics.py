"""The numbers in the figures of a step, against pandas and scipy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

DECISIONS = {"window": ["early", "late"], "base": ["raw", "dB", None]}


def stacked(tables):
    frames = [v.rows.to_pandas().assign(**v.choices, v=at) for at, v in enumerate(tables.variants)]
    rows = pd.concat(frames, ignore_index=True).replace(np.inf, np.nan)
    return rows.fillna({"base": "does not apply"})


def changed(tables, change):
    variants = tuple(replace(v, rows=change(v.rows)) for v in tables.variants)
    return replace(tables, variants=variants)


@pytest.mark.parametrize("by", [[], ["subject"]])
def test_missing_and_clipped_shares_come_from_each_table_alone(make_tables, figure, by):
    tables = make_tables(DECISIONS)
    rows, drawn = stacked(tables), figure("missing", tables, by=by)
    z = rows.groupby("v").alpha.transform(
        lambda x: (x - x.median()) / stats.median_abs_deviation(x.dropna(), scale="normal")
    )
    rows = rows.assign(missing=rows.alpha.isna(), clipped=z.abs() > 3)
    for name in by or DECISIONS:
        for label, own in rows.groupby(name):
            shares = 100 * own[["missing", "clipped"]].mean().to_numpy()
            assert drawn.numbers(label) == pytest.approx(shares, abs=0.0501)
            bar = drawn.level_with(label, "clipped")
            assert drawn.x_at([bar.x, bar.x + bar.width]) == pytest.approx(
                shares.cumsum(), abs=0.01
            )
    assert f"{rows.missing.sum()} missing or infinite, and {rows.clipped.sum()} " in drawn.caption


def test_a_constant_feature_is_not_called_unclipped(make_tables, figure):
    drawn = figure("missing", changed(make_tables({}), lambda rows: rows.with_columns(alpha=1.0)))
    assert drawn.row("all rows") == ["0.0%", "–"]
    assert "120 values cannot be standardised" in drawn.caption


@pytest.mark.parametrize("by", ["base", "subject"])
def test_a_distribution_has_each_groups_quartiles(make_tables, figure, by):
    tables = make_tables(DECISIONS)
    rows, drawn = stacked(tables), figure("distribution", tables, by=by, lines=[-2.5])
    for label, own in rows.groupby(by).alpha:
        assert drawn.numbers(label) == pytest.approx([own.count(), own.median()], abs=0.005)
        bar = drawn.level_with(label, "quartiles")
        quartiles = own.quantile([0.25, 0.75]).to_numpy()
        assert drawn.x_at([bar.x, bar.x + bar.width]) == pytest.approx(quartiles, abs=0.01)
    assert drawn.x_at(drawn.lines_named("references")[0].x) == pytest.approx(-2.5, abs=0.01)
    assert f"−2.5 ({(rows.alpha < -2.5).sum()} values below)" in drawn.caption
    assert f"Left off: {rows.alpha.isna().sum()} whose value is missing" in drawn.caption


def test_groups_cross_in_natural_order_and_keep_rows_without_a_label(make_tables, figure):
    unnamed = pl.col("subject").replace("s3", None)
    tables = make_tables({"window": ["late", "early"]}, subjects=10)
    tables = changed(tables, lambda rows: rows.with_columns(unnamed))
    drawn = figure("distribution", tables, by=["window", "subject"])
    left = [m.text for m in sorted(drawn.texts, key=lambda m: m.y) if m.x < 10]
    subjects = [*(f"s{at}" for at in range(1, 11) if at != 3), "(missing)"]
    assert left[2:26][:22] == [
        *("window: late, by subject", *subjects),
        *("window: early, by subject", *subjects),
    ]
    medians = stacked(tables).groupby(["window", "subject"], dropna=False).alpha.median()
    drawn_medians = sorted(drawn.named("medians"), key=lambda mark: mark.y)
    assert drawn.x_at(drawn_medians[8].x) == pytest.approx(medians["late", "s10"], abs=0.01)


def test_counts_are_of_valid_rows_in_one_table_at_a_time(make_tables, figure):
    has_rows = (pl.col("subject") != "s2") | (pl.col("condition") != 4)
    tables = changed(make_tables(DECISIONS), lambda rows: rows.filter(has_rows))
    counts = stacked(tables).groupby(["subject", "condition", "v"]).alpha.count().unstack("v")
    drawn = figure("counts", tables, by=["subject", "condition"], minimum=7)
    assert drawn.row("subject") == ["2", "4", "10"]
    for subject in ("s1", "s3", "s4"):
        ranges = [sorted({own.min(), own.max()}) for own in counts.loc[subject].to_numpy()]
        assert drawn.row(subject) == ["–".join(map(str, ends)) for ends in ranges]
    assert drawn.row("s2")[1] == "0"
    assert len(drawn.named("few")) == 1 + (counts.min(axis=1) < 7).sum()


def test_counts_by_decisions_have_a_number_for_each_table(make_tables, figure):
    tables = make_tables(DECISIONS)
    drawn = figure("counts", tables, by=["window", "base"])
    counts = stacked(tables).groupby(["window", "base"]).alpha.count()
    assert drawn.numbers("late") == counts["late"][["raw", "dB", "does not apply"]].tolist()


@pytest.mark.parametrize("kind", ["missing", "distribution", "counts"])
def test_a_wrong_name_lists_the_choices(make_tables, figure, kind):
    tables = make_tables(DECISIONS)
    with pytest.raises(ValueError, match=r'"beta".*subject, condition, alpha'):
        figure(kind, tables, column="beta")
    with pytest.raises(ValueError, match=r'"load".*window, base, subject, condition, alpha'):
        figure(kind, tables, by="load")
    with pytest.raises(ValueError, match="groups, and at most 500"):
        figure(kind, tables, by="alpha")
