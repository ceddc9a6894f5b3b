import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx

import manyways
from manyways.tables.centring import center
from manyways.tables.table import Table


def table_of(**columns):
    return Table.of(pl.DataFrame(columns), origin="t")


@pytest.mark.parametrize("per", ["subject", ["subject", "block"]])
@pytest.mark.parametrize("scale", [False, True])
def test_it_agrees_with_pandas(note, per, scale):
    rng = np.random.default_rng(3)
    rows = pd.DataFrame(
        {
            "subject": rng.choice([*"abcdefgh", None], 300),
            "block": rng.integers(3, size=300),
            "x": np.where(rng.random(300) < 0.1, np.nan, rng.normal(50, 3, 300)),
            "n": rng.integers(90, size=300),
        }
    )
    table = Table.of(pl.from_pandas(rows), origin="t")
    ours = center(table, columns=["x", "n"], per=per, scale=scale, keep_means=True, note=note)
    for name in ("x", "n"):
        groups = rows.groupby(per)[name]
        mean, spread = groups.transform("mean"), groups.transform("std") if scale else 1
        assert_allclose(ours.column(name).numbers, (rows[name] - mean) / spread, atol=1e-12)
        assert_allclose(ours.column(f"{name}_mean").numbers, mean, atol=1e-12)
    assert note.counts == [("rows_ungrouped", rows["subject"].isna().sum())]


def test_constant_lone_empty_and_infinite_values(note):
    x = [0.1, 0.1, 0.1, 7, None, 1, 3, np.inf]
    table = table_of(subject=[*"aaabcddd"], x=pl.Series(x, dtype=pl.Float64))
    plain = center(table, columns="x", keep_means=True, note=note).frame()
    assert plain["x"].to_list() == [0, 0, 0, 0, None, -1, 1, np.inf]
    assert plain["x_mean"].to_list() == [0.1, 0.1, 0.1, 7, None, 2, 2, 2]
    scaled = center(table, columns="x", scale=True, note=note).frame()["x"].to_list()
    assert scaled == [None] * 5 + [approx(-(0.5**0.5)), approx(0.5**0.5), np.inf]


def test_a_within_between_model_from_a_spec(study):
    study.spec("""
        decisions: {per: {subject: subject, block: [subject, block]}}
        steps:
          data: {use: table.read, path: trials.csv}
          centred: {use: table.center, columns: [x], per: $per, keep_means: true}
        analyses: {main: {formula: y ~ x + x_mean, effect: [x, x_mean]}}
        """)
    table = study.run().to_polars()
    for label, per in (("subject", "subject"), ("block", ["subject", "block"])):
        rows = study.trials.assign(m=study.trials.groupby(per)["x"].transform("mean"))
        theirs = smf.ols("y ~ I(x - m) + m", rows).fit().params[1:]
        assert table.filter(per=label)["estimate"].to_list() == approx(theirs.tolist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("columns: xx", 'Did you mean "x"'),
        ("columns: x, per: blok", 'Did you mean "block"'),
        ("columns: block", '"block" is text'),
        ("columns: trial, per: trial", "defines the clusters"),
        ("columns: x, per: []", "at least one column"),
    ],
)
def test_mistakes_are_refused_before_the_run(study, options, message):
    study.spec(f"""
        steps:
          data: {{use: table.read, path: trials.csv}}
          centred: {{use: table.center, {options}}}
        analyses: {{main: {{formula: y ~ x, effect: x}}}}
        """)
    with pytest.raises(manyways.ManywaysError, match=message) as caught:
        manyways.plan(study.path)
    assert caught.value.place.line == study.line_of("table.center")


def test_it_may_follow_a_step_whose_columns_are_not_known_in_advance(study):
    study.steps("def own(trials):\n    return trials.with_columns(z=pl.col('x') + 5)")
    study.spec("""
        steps:
          data: {use: table.read, path: trials.csv}
          more: {use: steps.py:own}
          centred: {use: table.center, columns: [z]}
        analyses: {main: {formula: y ~ z, effect: z}}
        """)
    within = study.trials["x"] - study.trials.groupby("subject")["x"].transform("mean")
    theirs = study.slope(study.trials.assign(x=within))
    assert study.run().to_polars()["estimate"].item() == approx(theirs)
