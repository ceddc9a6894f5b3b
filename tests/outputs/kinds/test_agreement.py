"""Two curves are matched on their decisions, never by position."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from manyways_outputs.summaries import matching


def points(drawn):
    found = [(drawn.x_at(mark.x), drawn.y_at(mark.y)) for mark in drawn.named("points")]
    return np.array(sorted(found, key=lambda point: (round(point[0], 2), point[1])))


def test_points_and_measures_agree_with_a_merge(make_curve, figure):
    decisions = {"a": list("pqrs"), "b": ["x", "y", None]}
    first = make_curve(decisions, separate={"level": "trial"})
    noisy = first.results["estimate"] * 0.5 + np.random.default_rng(0).normal(0.4, 0.4, 12)
    columns = {"estimate": noisy, "status": ["ok"] * 11 + ["failed"]}
    second = make_curve(decisions, columns=columns, separate={"level": "subject"})
    first = replace(first, results=first.results.filter(pl.col("a") != "p"))
    second = replace(second, results=second.results.reverse())
    drawn = figure("agreement", [first, second])

    kept = (c.results.to_pandas().query("status == 'ok'") for c in (first, second))
    both = pd.merge(*kept, on=["a", "b"]).sort_values("estimate_x")
    x, y = both.estimate_x.to_numpy(), both.estimate_y.to_numpy()
    assert points(drawn) == pytest.approx(np.column_stack([x, y]), abs=0.003)
    # Lin defined it as 1 less the mean squared gap over that of unrelated pairs.
    concordance = 1 - np.mean((x - y) ** 2) / np.mean(np.subtract.outer(x, y) ** 2)
    assert f"Pearson r = {stats.pearsonr(x, y)[0]:.3f}" in drawn.words
    assert f"Lin's concordance = {concordance:.3f}" in drawn.words
    assert f"Same sign: {np.mean(x * y > 0):.0%} of 8 pairs" in drawn.words
    assert "(level: trial) 8 of 9 universes shown. Left off: 1 without a match." in drawn.caption
    assert re.search(r"subject\) 8 of 12 .* 1 failed, 3 without a match", drawn.caption)
    (line,) = drawn.lines_named("identity")
    assert drawn.x_at(line.x + line.width) == pytest.approx(drawn.y_at(line.y), abs=0.003)


def test_a_decision_counts_only_where_it_applies_to_both(make_curve, figure):
    first = make_curve({"fit": ["yes", "no"], "base": ["raw", "dB", None], "own": ["u", "v"]})
    is_nested = (pl.col("fit") == "yes") == pl.col("base").is_null()
    first = replace(first, results=first.results.filter(is_nested))
    second = make_curve({"base": ["dB", "raw"]}, analysis="other")
    pairs = matching.match([first, second], [first.results, second.results])
    assert pairs.rows() == [(0, 0), (0, 1), (1, 0), (1, 1), (2, 1), (3, 1), (4, 0), (5, 0)]
    assert "a universe can be in several pairs" in figure("agreement", [first, second]).caption


def test_curves_that_share_nothing_do_not_make_millions_of_pairs(make_curve, figure):
    many = [str(at) for at in range(800)]
    drawn = figure("agreement", [make_curve({"a": many}), make_curve({"b": many})])
    assert "share too few decisions" in drawn.words
